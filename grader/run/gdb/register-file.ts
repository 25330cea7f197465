/** Describes each architecture's registers to GDB, and encodes their values as its protocol asks. */
import type { Machine } from '../../../emulator/index.js';
import type { Architecture } from '../../core/machines.js';

/** The unsigned value of each register, by GDB's name for it. */
export type RegisterValues = Record<string, bigint>;

interface Register {
  name: string;
  bytes: number;
  attributes: string;
}

/** The registers of one architecture. Each list is in the order in which GDB numbers them. */
interface Target {
  /** GDB's name for the architecture. */
  name: string;
  pc: string;
  wordBytes: number;
  /** These end with the instruction pointer. Only they and the flags can be written. */
  general: Register[];
  read(machine: Machine): Record<string, number | bigint>;
  write(machine: Machine, values: RegisterValues): void;
}

function registers(names: string, attributes: string, bytes = 4): Register[] {
  return names.split(' ').map((name) => ({ name, bytes, attributes }));
}

const FLAG_BITS = { CF: 0, PF: 2, AF: 4, ZF: 6, SF: 7, TF: 8, IF: 9, DF: 10, OF: 11, NT: 14, AC: 18, ID: 21 };
const FLAG_FIELDS = Object.entries(FLAG_BITS).map(
  ([name, bit]) => `<field name="${name}" start="${bit}" end="${bit}"/>`,
);
const FLAGS = registers('eflags', 'type="i386_eflags"');
const SEGMENTS_AND_X87 = [
  ...registers('cs ss ds es fs gs', 'type="int32"'),
  ...registers('st0 st1 st2 st3 st4 st5 st6 st7', 'type="i387_ext"', 10),
  ...registers('fctrl fstat ftag fiseg fioff foseg fooff fop', 'group="float"'),
];

const TARGETS: Record<Architecture, Target> = {
  i386: {
    // GDB takes the larger of this architecture and the one that the user or kernel.o gives. So naming i8086 lets
    // `set architecture` choose either, as the Pintos macros do at each stop; naming i386 would overrule them.
    name: 'i8086',
    pc: 'eip',
    wordBytes: 4,
    general: [
      ...registers('eax ecx edx ebx', 'type="int32"'),
      ...registers('esp ebp', 'type="data_ptr"'),
      ...registers('esi edi', 'type="int32"'),
      ...registers('eip', 'type="code_ptr"'),
    ],
    read: (machine) => ({ ...machine.registers() }),
    write: (machine, values) =>
      machine.setRegisters(
        Object.fromEntries(Object.entries(values).map(([name, value]) => [name, Number(value)])),
      ),
  },
  // As on QEMU, GDB sees these registers from power-on, in whatever mode the CPU is.
  'x86-64': {
    name: 'i386:x86-64',
    pc: 'rip',
    wordBytes: 8,
    general: [
      ...registers('rax rbx rcx rdx rsi rdi', 'type="int64"', 8),
      ...registers('rbp rsp', 'type="data_ptr"', 8),
      ...registers('r8 r9 r10 r11 r12 r13 r14 r15', 'type="int64"', 8),
      ...registers('rip', 'type="code_ptr"', 8),
    ],
    read: (machine) => ({
      ...machine.registers(),
      ...machine.wideRegisters(),
      rip: machine.isWide ? machine.wideRegisters().rip : machine.pc,
    }),
    write(machine, values) {
      const { eflags, rip, ...general }: Partial<RegisterValues> = values;
      machine.setWideRegisters(machine.isWide ? { ...general, ...(rip !== undefined && { rip }) } : general);
      if (rip !== undefined && !machine.isWide)
        machine.setRegisters({ eip: Number(BigInt.asUintN(32, rip)) });
      if (eflags !== undefined) machine.setRegisters({ eflags: Number(eflags) });
    },
  },
};

function describeFeature(name: string, members: Register[], types = ''): string {
  const lines = members.map(
    (each) => `<reg name="${each.name}" bitsize="${8 * each.bytes}" ${each.attributes}/>`,
  );
  return `<feature name="${name}">${types}${lines.join('')}</feature>`;
}

/** Turns hexadecimal digits from the highest byte first to the lowest byte first, or back. */
function swapBytes(hex: string): string {
  return Buffer.from(hex, 'hex').reverse().toString('hex');
}

export class RegisterFile {
  /** The target description, in XML. */
  readonly description: string;
  readonly target: Target;
  private readonly writable: Register[];
  private readonly all: Register[];

  constructor(
    private readonly machine: Machine,
    architecture: Architecture,
  ) {
    const { name, wordBytes, general } = (this.target = TARGETS[architecture]);
    this.writable = [...general, ...FLAGS];
    const core = [...this.writable, ...SEGMENTS_AND_X87];
    const control = registers('cr0 cr2 cr3', `type="uint${8 * wordBytes}" save-restore="no"`, wordBytes);
    this.all = [...core, ...control];
    this.description = [
      `<?xml version="1.0"?><target><architecture>${name}</architecture><osabi>none</osabi>`,
      describeFeature(
        'org.gnu.gdb.i386.core',
        core,
        `<flags id="i386_eflags" size="4">${FLAG_FIELDS.join('')}</flags>`,
      ),
      describeFeature('pintos-grader.control', control),
      '</target>',
    ].join('');
  }

  /** The machine's registers now. */
  read(): RegisterValues {
    const [integer, x87] = [this.target.read(this.machine), this.machine.fpuRegisters()];
    return Object.fromEntries(
      this.all.map(({ name, bytes }) => [
        name,
        BigInt.asUintN(8 * bytes, BigInt(name in x87 ? `0x${x87[name]}` : (integer[name] ?? 0))),
      ]),
    );
  }

  /** The hexadecimal bytes of each register, by its number. */
  encode(values: RegisterValues): string[] {
    return this.all.map(({ name, bytes }) => swapBytes(values[name].toString(16).padStart(2 * bytes, '0')));
  }

  /** What turns `present` into the registers that `hex` encodes. Undefined if one that cannot be written differs. */
  decodeChanges(present: RegisterValues, hex: string): RegisterValues | undefined {
    const encoded = this.encode(present);
    if (hex.length !== encoded.join('').length) return undefined;
    const changes: RegisterValues = {};
    let at = 0;
    for (const [index, { name, bytes }] of this.all.entries()) {
      const digits = hex.slice(at, (at += 2 * bytes));
      if (digits === encoded[index]) continue;
      if (index >= this.writable.length) return undefined;
      changes[name] = BigInt(`0x${swapBytes(digits)}`);
    }
    return changes;
  }
}
