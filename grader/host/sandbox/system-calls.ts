/** The Linux system calls that the launcher makes, and the seccomp filter that it installs. */

/** From the kernel's `syscall_64.tbl` and `asm-generic/unistd.h`. `audit` is the architecture's `AUDIT_ARCH_*`. */
const ARCHITECTURES = {
  x64: {
    audit: 0xc000003e,
    used: { prctl: 157, prlimit: 302, setgroups: 116, setgid: 106, setuid: 105, openat: 257 },
    denied: {
      ...{ socket: 41, setsid: 112, setpgid: 109, ptrace: 101, unshare: 272, fallocate: 285 },
      ...{ shmget: 29, semget: 64, msgget: 68, mq_open: 240, add_key: 248, request_key: 249, keyctl: 250 },
    },
    clone: 56,
  },
  arm64: {
    audit: 0xc00000b7,
    used: { prctl: 167, prlimit: 261, setgroups: 159, setgid: 144, setuid: 146, openat: 56 },
    denied: {
      ...{ socket: 198, setsid: 157, setpgid: 154, ptrace: 117, unshare: 97, fallocate: 47 },
      ...{ shmget: 194, semget: 190, msgget: 186, mq_open: 180, add_key: 217, request_key: 218, keyctl: 219 },
    },
    clone: 220,
  },
};
/** The same on every architecture. io_uring can open sockets, and a filter cannot read clone3's flags. */
const DENIED_EVERYWHERE = { io_uring_setup: 425, clone3: 435 };
const FIRST_X32_CALL = 0x40000000;
const CLONE_NEWUSER = 0x10000000;

const LOAD = 0x20;
const JUMP_IF_EQUAL = 0x15;
const JUMP_IF_AT_LEAST = 0x35;
const JUMP_IF_ANY_BIT = 0x45;
const RETURN = 0x06;
const INSTRUCTION_BYTES = 8;
/** Offsets in `struct seccomp_data`. */
const FIELD = { call: 0, architecture: 4, firstArgument: 16 };
const ALLOW = 0x7fff0000;
/** `SECCOMP_RET_ERRNO | ENOSYS`, on which the C library falls back to an older call where there is one. */
const REFUSE = 0x00050000 | 38;

type Instruction = [code: number, skipIfTrue: number, skipIfFalse: number, operand: number];

export type Architecture = (typeof ARCHITECTURES)['x64'];

export function hostArchitecture(): Architecture | undefined {
  const { platform, arch } = process;
  return platform === 'linux' && (arch === 'x64' || arch === 'arm64') ? ARCHITECTURES[arch] : undefined;
}

/**
 * A classic BPF program that refuses sockets, leaving the process group, new user namespaces, and ways to hold memory
 * or disk that we could not count.
 */
export function seccompFilter({ audit, denied, clone }: Architecture): Buffer {
  const refuse: Instruction = [RETURN, 0, 0, REFUSE];
  const refuseIf = (jump: number, operand: number): Instruction[] => [[jump, 0, 1, operand], refuse];
  const program: Instruction[] = [
    [LOAD, 0, 0, FIELD.architecture],
    [JUMP_IF_EQUAL, 1, 0, audit],
    refuse,
    [LOAD, 0, 0, FIELD.call],
    ...refuseIf(JUMP_IF_AT_LEAST, FIRST_X32_CALL),
    ...Object.values({ ...denied, ...DENIED_EVERYWHERE }).flatMap((call) => refuseIf(JUMP_IF_EQUAL, call)),
    [JUMP_IF_EQUAL, 0, 3, clone],
    [LOAD, 0, 0, FIELD.firstArgument],
    ...refuseIf(JUMP_IF_ANY_BIT, CLONE_NEWUSER),
    [RETURN, 0, 0, ALLOW],
  ];
  const bytes = Buffer.alloc(program.length * INSTRUCTION_BYTES);
  program.forEach(([code, skipIfTrue, skipIfFalse, operand], index) => {
    let offset = bytes.writeUInt16LE(code, index * INSTRUCTION_BYTES);
    offset = bytes.writeUInt8(skipIfTrue, offset);
    bytes.writeUInt32LE(operand, bytes.writeUInt8(skipIfFalse, offset));
  });
  return bytes;
}
