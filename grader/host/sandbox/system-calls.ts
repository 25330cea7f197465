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
    sameUser: {
      denied: {
        kill: 62,
        tkill: 200,
        tgkill: 234,
        rt_sigqueueinfo: 129,
        rt_tgsigqueueinfo: 297,
        truncate: 76,
      },
      ignored: {
        ...{ chmod: 90, fchmod: 91, fchmodat: 268, chown: 92, fchown: 93, lchown: 94, fchownat: 260 },
        ...{
          setxattr: 188,
          lsetxattr: 189,
          fsetxattr: 190,
          removexattr: 197,
          lremovexattr: 198,
          fremovexattr: 199,
        },
      },
      checked: { fcntl: 72, ioctl: 16, open: 2 },
    },
  },
  arm64: {
    audit: 0xc00000b7,
    used: { prctl: 167, prlimit: 261, setgroups: 159, setgid: 144, setuid: 146, openat: 56 },
    denied: {
      ...{ socket: 198, setsid: 157, setpgid: 154, ptrace: 117, unshare: 97, fallocate: 47 },
      ...{ shmget: 194, semget: 190, msgget: 186, mq_open: 180, add_key: 217, request_key: 218, keyctl: 219 },
    },
    clone: 220,
    sameUser: {
      denied: {
        kill: 129,
        tkill: 130,
        tgkill: 131,
        rt_sigqueueinfo: 138,
        rt_tgsigqueueinfo: 240,
        truncate: 45,
      },
      ignored: {
        ...{ fchmod: 52, fchmodat: 53, fchown: 55, fchownat: 54 },
        ...{ setxattr: 5, lsetxattr: 6, fsetxattr: 7, removexattr: 14, lremovexattr: 15, fremovexattr: 16 },
      },
      checked: { fcntl: 25, ioctl: 29, open: undefined },
    },
  },
};
/** The same on every architecture. io_uring can open sockets, and a filter cannot read clone3's flags. */
const DENIED_EVERYWHERE = { io_uring_setup: 425, clone3: 435 };
/** These are newer forms of the calls in `sameUser`, and the same on every architecture. */
const DENIED_TO_SAME_USER = {
  pidfd_send_signal: 424,
  openat2: 437,
  fchmodat2: 452,
  setxattrat: 463,
  removexattrat: 466,
};
/** These requests make the kernel send a file's signals to any process. */
const SET_OWNER = {
  fcntl: { F_SETOWN: 8, F_SETOWN_EX: 15 },
  ioctl: { FIOSETOWN: 0x8901, SIOCSPGRP: 0x8902 },
};
const O_ACCMODE = 3;
const O_RDONLY = 0;
const O_TRUNC = 0o1000;
const FIRST_X32_CALL = 0x40000000;
const CLONE_NEWUSER = 0x10000000;

const LOAD = 0x20;
const AND = 0x54;
const JUMP_IF_EQUAL = 0x15;
const JUMP_IF_AT_LEAST = 0x35;
const JUMP_IF_ANY_BIT = 0x45;
const RETURN = 0x06;
const INSTRUCTION_BYTES = 8;
/** Offsets in `struct seccomp_data`. */
const FIELD = { call: 0, architecture: 4, firstArgument: 16 };
const ARGUMENT_BYTES = 8;
const ALLOW = 0x7fff0000;
/** `SECCOMP_RET_ERRNO` with no error: the call does nothing, and succeeds. */
const IGNORE = 0x00050000;
/** `SECCOMP_RET_ERRNO | ENOSYS`, on which the C library falls back to an older call where there is one. */
const REFUSE = 0x00050000 | 38;

type Instruction = [code: number, skipIfTrue: number, skipIfFalse: number, operand: number];

export type Architecture = (typeof ARCHITECTURES)[keyof typeof ARCHITECTURES];

export function hostArchitecture(): Architecture | undefined {
  const { platform, arch } = process;
  return platform === 'linux' && (arch === 'x64' || arch === 'arm64') ? ARCHITECTURES[arch] : undefined;
}

const refuse: Instruction = [RETURN, 0, 0, REFUSE];
const allow: Instruction = [RETURN, 0, 0, ALLOW];

function refuseIf(jump: number, operand: number): Instruction[] {
  return [[jump, 0, 1, operand], refuse];
}

function refuseEach(values: Record<string, number>): Instruction[] {
  return Object.values(values).flatMap((value) => refuseIf(JUMP_IF_EQUAL, value));
}

/** Allows `call` unless `checks` refuse it. They get the low half of its argument number `index`. */
function checkArgument(call: number, index: number, checks: Instruction[]): Instruction[] {
  const body: Instruction[] = [[LOAD, 0, 0, FIELD.firstArgument + index * ARGUMENT_BYTES], ...checks, allow];
  return [[JUMP_IF_EQUAL, 0, body.length, call], ...body];
}

/**
 * Closes what Landlock leaves open to a process that has our own user id: signalling our processes, lowering their
 * limits, changing our files' modes and owners, and before Linux 6.2 truncating them.
 */
function sameUserRules({ used, sameUser: { denied, ignored, checked } }: Architecture): Instruction[] {
  // Landlock checks an open only for the reading and the writing that it asks for.
  const openFlags: Instruction[] = [
    [AND, 0, 0, O_ACCMODE | O_TRUNC],
    ...[O_RDONLY, O_ACCMODE].flatMap((mode) => refuseIf(JUMP_IF_EQUAL, mode | O_TRUNC)),
  ];
  return [
    ...refuseEach({ ...denied, ...DENIED_TO_SAME_USER }),
    // Linkers and `cp` set the modes of their own files, and some would stop at an error.
    ...Object.values(ignored).flatMap((call): Instruction[] => [
      [JUMP_IF_EQUAL, 0, 1, call],
      [RETURN, 0, 0, IGNORE],
    ]),
    ...checkArgument(used.prlimit, 0, refuseIf(JUMP_IF_AT_LEAST, 1)),
    ...checkArgument(checked.fcntl, 1, refuseEach(SET_OWNER.fcntl)),
    ...checkArgument(checked.ioctl, 1, refuseEach(SET_OWNER.ioctl)),
    ...checkArgument(used.openat, 2, openFlags),
    ...(checked.open === undefined ? [] : checkArgument(checked.open, 1, openFlags)),
  ];
}

/**
 * A classic BPF program that refuses sockets, leaving the process group, new user namespaces, and ways to hold memory
 * or disk that we could not count.
 */
export function seccompFilter(architecture: Architecture, hasOurUser: boolean): Buffer {
  const { audit, denied, clone } = architecture;
  const program: Instruction[] = [
    [LOAD, 0, 0, FIELD.architecture],
    [JUMP_IF_EQUAL, 1, 0, audit],
    refuse,
    [LOAD, 0, 0, FIELD.call],
    ...refuseIf(JUMP_IF_AT_LEAST, FIRST_X32_CALL),
    ...refuseEach({ ...denied, ...DENIED_EVERYWHERE }),
    ...checkArgument(clone, 0, refuseIf(JUMP_IF_ANY_BIT, CLONE_NEWUSER)),
    ...(hasOurUser ? sameUserRules(architecture) : []),
    allow,
  ];
  const bytes = Buffer.alloc(program.length * INSTRUCTION_BYTES);
  program.forEach(([code, skipIfTrue, skipIfFalse, operand], index) => {
    let offset = bytes.writeUInt16LE(code, index * INSTRUCTION_BYTES);
    offset = bytes.writeUInt8(skipIfTrue, offset);
    bytes.writeUInt32LE(operand, bytes.writeUInt8(skipIfFalse, offset));
  });
  return bytes;
}
