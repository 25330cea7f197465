# Boots a test program into 64-bit code in ring 0, at the label `main`. The first 2 MB are mapped three times, for any
# ring: at 0, at UPPER, where the program runs, and at FAR, which is in neither of the machine's windows.

        .set UPPER, 1 << 39
        .set FAR, 1 << 40
        .set KERNEL_CODE, 0x08
        .set KERNEL_DATA, 0x10
        .set USER_DATA, 0x1b
        .set USER_CODE, 0x23
        .set TSS_SELECTOR, 0x28

        .set IDT, 0x1000
        .set TSS, 0x1400
        .set resume, 0x1500
        .set quiet, 0x1508
        .set USER_STACK, 0x6800
        .set KERNEL_STACK, 0x7800
        .set PML4, 0x100000
        .set POINTERS, 0x101000
        .set DIRECTORY, 0x102000
        .set PAGE_TABLE, 0x103000

        .set SHOW, 32
        .set FINISH, 33

# Runs some instructions, and goes on after them if they fault.
        .macro probe instruction:vararg
        lea .Lresume\@(%rip), %r15
        mov %r15, resume
        \instruction
.Lresume\@:
        .endm

# Logs a value.
        .macro show value
        mov \value, %r14
        int $SHOW
        .endm

        .code16
        .globl _start
_start: xor %ax, %ax
        mov %ax, %ds
        mov %ax, %ss
        mov $KERNEL_STACK, %sp
1:      mov $0x42, %ah
        mov $packet, %si
        int $0x13
        addl $32, packet + 8
        addw $32 * 512 / 16, packet + 6
        movzwl packet + 6, %eax
        shl $4, %eax
        cmp $_end, %eax
        jb 1b

        cli
        in $0x92, %al                   # The gate of address line 20.
        or $2, %al
        out %al, $0x92
        lgdt gdt_pointer
        mov %cr0, %eax
        inc %ax
        mov %eax, %cr0
        ljmp $0x38, $protected

        .balign 8
packet: .word 16, 32, 0, 0x7e0, 1, 0, 0, 0
gdt:    .quad 0, 0x00af9b000000ffff, 0x00cf93000000ffff, 0x00aff3000000ffff, 0x00affb000000ffff
        .word 0x67, TSS, 0x8900, 0
        .quad UPPER >> 32, 0x00cf9b000000ffff
gdt_pointer:
        .word . - gdt - 1
        .quad gdt
idt_pointer:
        .word 64 * 16 - 1
        .quad UPPER + IDT
        .org 510
        .word 0xaa55

        .code32
protected:
        mov $KERNEL_DATA, %eax
        .irp segment, ss, ds, es
        mov %eax, %\segment
        .endr
        cld
        mov $0xff, %al
        out %al, $0x21
        out %al, $0xa1
        .irp setting, 0x3fb80, 0x3f801, 0x3f900, 0x3fb03
        mov $\setting >> 8, %dx         # COM1: 115,200 baud, 8 bits.
        mov $\setting & 0xff, %al
        out %al, %dx
        .endr

        xor %eax, %eax
        .irp area, IDT, PML4
        mov $\area, %edi
        mov $0x1000, %ecx
        rep stosl
        .endr
        mov $PAGE_TABLE, %edi
        mov $7, %al
1:      mov %eax, (%edi)
        add $8, %edi
        add $0x1000, %eax
        cmp $0x200000, %eax
        jb 1b
        .irp entry, 0, 8, 16
        movl $POINTERS + 7, PML4 + \entry
        .endr
        movl $DIRECTORY + 7, POINTERS
        movl $PAGE_TABLE + 7, DIRECTORY
        mov $PML4, %eax
        mov %eax, %cr3
        mov $0x20, %eax
        mov %eax, %cr4
        mov $0xc0000080, %ecx
        rdmsr
        or $0x101, %eax
        wrmsr
        mov %cr0, %eax
        or $0x80010000, %eax
        mov %eax, %cr0
        ljmp $KERNEL_CODE, $long

        .code64
long:   movabs $UPPER + 1f, %rax
        jmp *%rax
1:      movabs $UPPER + KERNEL_STACK, %rsp
        mov %rsp, TSS + 4
        mov $IDT, %edi
        mov $stubs + (KERNEL_CODE << 16), %eax
1:      stosl
        movl $0xee00, (%rdi)
        movl $UPPER >> 32, 4(%rdi)
        add $12, %edi
        add $16, %eax
        cmp $IDT + 64 * 16, %edi
        jb 1b
        lidt idt_pointer
        mov $TSS_SELECTOR, %eax
        ltr %ax
        .irp register, ax, cx, dx, bx, bp, si, di, 8, 9, 10, 11, 12, 13, 14, 15
        mov $0, %r\register
        .endr
        jmp main

        .balign 16
stubs:  .set vector, 0
        .rept 64
        .if !(vector == 8 || (vector >= 10 && vector <= 14) || vector == 17)
        push $-1
        .endif
        push $vector
        jmp log
        .balign 16
        .set vector, vector + 1
        .endr

# Sends nine words of 8 bytes: the handler's stack pointer, CR2 or the value to show, the vector, the error code or -1,
# and the frame. A fault goes on at `resume`.
log:    cmpq $FINISH, (%rsp)
        je finish
        andq $~0x10000, 32(%rsp)        # Only some processors set the resume flag here.
        cmpb $0, quiet
        jne 2f
        cmpq $SHOW, (%rsp)
        je 1f
        mov %cr2, %r14
1:      push %r14
        push %rsp
        .irp register, si, cx, dx, ax
        push %r\register
        .endr
        lea 32(%rsp), %rsi
        mov $9 * 8, %ecx
        cld
        call send
        .irp register, ax, dx, cx, si, 14, 14
        pop %r\register
        .endr
2:      cmpq $SHOW, (%rsp)
        je 3f
        pushq resume
        popq 16(%rsp)
3:      add $16, %rsp
        iretq

# Sends RCX bytes from RSI to COM1.
send:   mov $0x3fd, %dx
1:      in %dx, %al
        test $0x20, %al
        jz 1b
        mov $0x3f8, %dx
        outsb
        loop send
        ret

finish: mov $0x3fd, %dx
        in %dx, %al
        test $0x40, %al
        jz finish
        mov $0x604, %dx
        mov $0x2000, %ax
        out %ax, %dx
        hlt

main:
