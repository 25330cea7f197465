# Paging, faults, ring 3 and system calls in long mode.

        .macro map page, entry
        movabs $\entry, %rax
        mov %rax, PAGE_TABLE + ((\page) >> 9)
        mov %cr3, %rax
        mov %rax, %cr3
        .endm

        .macro at address, instruction:vararg
        movabs $\address, %rbx
        probe \instruction
        .endm

# Accessed and dirty bits, at every level and through each of the three mappings.
        .irp base, 0, UPPER, FAR
        map 0x180000, 0x181007
        at (\base + 0x180000), mov (%rbx), %rcx
        show PAGE_TABLE + (0x180000 >> 9)
        at (\base + 0x180ffc), mov %rbx, (%rbx)
        show PAGE_TABLE + (0x180000 >> 9)
        show 0x181ff8
        show PML4 + (\base >> 36)
        .endr

# A write that crosses into a page that is missing writes nothing.
        map 0x182000, 0
        at 0x181ffc, movq $-1, (%rbx)
        at (FAR + 0x181ffc), movq $-1, (%rbx)
        show 0x181ff8

# Addresses that nothing maps, on both sides of the windows' edges, and some that are not canonical.
        .irp address, 0x7f7ffffc, 0x7f800000, 0x80000000, 0x84000000, 0xfffff000, 0x100000000, (UPPER-8), (UPPER+0x80000000), -4096, -0x900000, (1<<47), 0x1234567812345678, -(1<<47)
        at \address, mov (%rbx), %eax
        at \address, movb $1, (%rbx)
        at \address, jmp *%rbx
        .endr
        at 0x7effffff, mov 0x7fffff(%rbx), %al
        at 0, mov -8(%rbx), %al
        at 0x10000, mov 0x7fffffff(%rbx), %al
        at (UPPER + 0x3000), mov 0x1000(%ebx), %rax
        probe call . + 0x7fffff00
        add $8, %rsp
        probe jmp . - 0x7fffff00
        xor %eax, %eax
        probe jz . + 0x7fffff00

# A large page, reserved bits, a read-only page, and invlpg.
        movq $0x87, DIRECTORY + 8
        show 0x207c00
        show DIRECTORY + 8
        map 0x182000, (1 << 63) + 0x182007
        at 0x182000, mov (%rbx), %rax
        map 0x182000, 0x182005
        at (UPPER + 0x182000), incq (%rbx)
        show (%rbx)
        movq $0, PAGE_TABLE + (0x182000 >> 9)
        invlpg (%rbx)
        probe mov (%rbx), %rax

# Instructions that 64-bit code lacks, and an interrupt on a stack that is not aligned.
        .irp opcode, 0x06, 0x27, 0x60, 0x82, 0x9a, 0xce, 0xd6, 0xea
        probe .byte \opcode, 0, 0, 0, 0, 0, 0
        .endr
        sub $3, %rsp
        probe int3
        add $3, %rsp
        sgdt 0x3000
        sidt 0x3010
        show 0x3002
        show 0x3012

# A handler with a stack of its own, and a far return.
        movq $0x5808, TSS + 0x24
        movb $1, IDT + 16 * 6 + 4
        probe ud2
        lea 1f(%rip), %rax
        push $KERNEL_CODE
        push %rax
        lretq
1:      show %rsp

# Ring 3, and system calls from it.
        map 0x182000, 0x182003
        mov $0xc0000081, %ecx
        xor %eax, %eax
        mov $(USER_CODE - 16) << 16 | KERNEL_CODE, %edx
        wrmsr
        inc %ecx
        mov $system_call, %eax
        mov $UPPER >> 32, %edx
        wrmsr
        mov $0xc0000084, %ecx
        mov $0x47700, %eax
        xor %edx, %edx
        wrmsr
        push $USER_DATA
        push $USER_STACK
        push $0x402
        push $USER_CODE
        push $user
        iretq

system_call:
        cmp %eax, %eax                  # QEMU 7.2 clears the arithmetic flags on the way in, and a processor does not.
        show %rcx
        show %r11
        lea 1(%rdi), %rax
        sysretq

user:   mov $41, %edi
        stc
        syscall
        show %rax
        mov %ds, %eax
        show %rax
        cld
        at 0x182000, mov (%rbx), %rax
        at (FAR + 0x182000), mov %rax, (%rbx)
        probe hlt
        probe sysretq
        probe mov %cr3, %rax
        mov %rsp, %rbp
        movabs $0x1234567812345678, %rsp
        probe int3
        movabs $FAR + 0x3000, %rsp
        push %rbp
        pop %rsp
        show 0x2ff8
