/**
 * Records which of the course's test functions a run enters, and what they print. It listens at the tests' own calls,
 * before any code of the submission has a say, so it does not matter what the kernel does with the text.
 */
import { type Machine, PAGE_SIZE, pageOf, USER_RING } from '../../../emulator/index.js';
import type { Abi, ArgumentList } from '../abi.js';
import { isEntryPoint, REPORTERS, type TestFunction, type TestImage } from './linked.js';
import { formatText, readText } from './printf.js';

export interface TestCode {
  images: TestImage[];
  /** Whether the course's own kernel calls the reporters, so that a submission's may too. */
  kernelMayReport: boolean;
}

/** One line, or the start of one, with the guest times at which its first call began and its last call returned. */
export interface PrintedLine {
  text: string;
  start: number;
  /** Absent if the kernel need not have printed it, as when the call never returned. */
  end?: number;
}

export interface TestActivity {
  /**
   * The entry points, in the order in which they were first reached. `image` is an index of `TestCode.images`.
   * `isRunning` is set for one that the kernel's test code called, and that has not returned.
   */
  entered: { name: string; image: number; isRunning?: boolean }[];
  /** The sources whose code was seen to run. */
  sources: string[];
  /** Absent if they cannot all be known. */
  lines?: PrintedLine[];
  /** Whether the CPU faulted after the tests' last call to print. */
  faultedLast: boolean;
}

const STDOUT_FILENO = 1;
const MOST_CALLS = 20_000;
/** The harness cuts a message off at the end of its buffer, so only the start of a long one is certain. */
const LONGEST_MESSAGE = 256;

type Call = TestFunction['calls'][number];

interface Probe {
  owner: TestFunction;
  act: () => void;
  isEntry: boolean;
}

/** A call that has not returned. */
interface OpenCall {
  returnAddress: number;
  /** The stack pointer once it has. */
  stackPointer: number;
  /** What it prints. Without this, it is a call of a reporter that the tests did not make. */
  output?: Output;
}

interface Output extends PrintedLine {
  writer: Writer;
}

/** A kernel thread or a process. */
interface Writer {
  open: OpenCall[];
  /** The stack pointer at the latest jump from test code to a reporter. */
  jumpedAt?: number;
  /** The message that `owner` has asked the submission's library to format, and will go on to write. */
  message?: { owner: TestFunction; format?: number; list: () => ArgumentList };
}

/** Joins each writer's calls into lines. */
function linesOf(outputs: readonly Output[]): PrintedLine[] {
  const lines: PrintedLine[] = [];
  const unended = new Map<Writer, PrintedLine>();
  for (const { writer, text, start, end } of outputs) {
    for (const piece of text.match(/[^\n]*\n|[^\n]+/g) ?? []) {
      const line = unended.get(writer) ?? { text: '', start };
      if (line.text === '') lines.push(line);
      Object.assign(line, { text: line.text + piece, end });
      if (piece.endsWith('\n')) unended.delete(writer);
      else unended.set(writer, line);
    }
  }
  return lines;
}

export class TestRecorder {
  private readonly entered: TestActivity['entered'] = [];
  private readonly sources = new Set<string>();
  private readonly outputs: Output[] = [];
  private readonly writers = new Map<number, Writer>();
  /** Processes share their addresses, so each probe acts only if its own function is there. */
  private readonly probes = new Map<number, Probe[]>();
  private readonly returnAddresses = new Set<number>();
  private knowsLines: boolean;
  private faultedLast = false;

  constructor(
    private readonly machine: Machine,
    private readonly abi: Abi,
    private readonly code: TestCode,
  ) {
    this.knowsLines = !code.images.some(({ hidesLines }) => hidesLines);
    for (const [image, { functions }] of code.images.entries()) {
      for (const owner of functions) {
        const { name, address, calls, jumps } = owner;
        if (isEntryPoint(name)) this.probe(address, owner, () => this.enter(name, image), true);
        if (REPORTERS.includes(name) && !code.kernelMayReport)
          this.probe(address, owner, () => this.enterReporter());
        for (const call of calls) this.probe(call.start, owner, () => this.beforeCall(owner, call));
        for (const jump of jumps)
          this.probe(jump, owner, () => (this.writer.jumpedAt = abi.stackPointer(machine.guest)));
      }
    }
    const { events } = machine;
    events.on(
      'fault',
      events.skippable(() => (this.faultedLast = true)),
    );
  }

  report(): TestActivity {
    const { entered, faultedLast } = this;
    const lines = this.knowsLines ? linesOf(this.outputs) : undefined;
    return { entered, sources: [...this.sources].sort(), lines, faultedLast };
  }

  private probe(address: number, owner: TestFunction, act: () => void, isEntry = false): void {
    const probes = this.probes.get(address) ?? [];
    if (probes.push({ owner, act, isEntry }) > 1) return;
    this.probes.set(address, probes);
    const reach = (): void => {
      const present = probes.filter((probe) => this.isPresent(probe.owner, address));
      // Several tests may have been compiled to the same code, which then has one meaning but all their names.
      for (const probe of present) {
        this.sources.add(probe.owner.source);
        if (probe.owner === present[0].owner || probe.isEntry) probe.act();
      }
    };
    this.machine.onReach(address, this.machine.events.skippable(reach));
  }

  /** Whether the page at `address` holds its part of the function. A page that has been evicted is taken to. */
  private isPresent({ address: start, code }: TestFunction, address: number): boolean {
    const { memory } = this.machine.guest;
    if (address < start || address >= start + code.length) return false;
    if (!memory.isMapped(address)) return true;
    const from = Math.max(start, pageOf(address));
    const part = code.subarray(from - start, pageOf(address) + PAGE_SIZE - start);
    return Buffer.compare(memory.readBytes(from, part.length), part) === 0;
  }

  private get writerKey(): number {
    const { machine, abi } = this;
    return machine.ring === USER_RING ? abi.addressSpace(machine) : pageOf(abi.stackPointer(machine.guest));
  }

  private get writer(): Writer {
    const key = this.writerKey;
    const writer = this.writers.get(key) ?? { open: [] };
    this.writers.set(key, writer);
    return writer;
  }

  private enter(name: string, image: number): void {
    // A new process may have the page directory of one that was killed in the middle of a call.
    if (name === 'main') this.writers.delete(this.writerKey);
    if (this.entered.some((entry) => entry.name === name && entry.image === image)) return;
    const { abi, machine } = this;
    const entry: TestActivity['entered'][number] = { name, image };
    this.entered.push(entry);
    const { pc } = abi.caller(machine.guest.memory, abi.stackPointer(machine.guest));
    if (machine.ring === USER_RING || !this.isTestCode(pc)) return;
    entry.isRunning = true;
    machine.onReach(
      pc + 1,
      machine.events.skippable(() => (entry.isRunning = false)),
    );
  }

  private isTestCode(address: number): boolean {
    return this.code.images.some(({ functions }) =>
      functions.some((owner) => this.isPresent(owner, address)),
    );
  }

  private enterReporter(): void {
    const { guest } = this.machine;
    const stackPointer = this.abi.stackPointer(guest);
    const caller = this.abi.caller(guest.memory, stackPointer);
    const isFromTests =
      !guest.memory.isMapped(stackPointer) ||
      this.writer.jumpedAt === stackPointer ||
      this.isTestCode(caller.pc);
    if (!isFromTests) this.open({ returnAddress: caller.pc + 1, stackPointer: caller.stackPointer });
  }

  private beforeCall(owner: TestFunction, { callee, end }: Call): void {
    const { abi, machine, writer } = this;
    const { guest } = machine;
    const stackPointer = abi.stackPointer(guest);
    if (owner.isHarness && writer.open.some(({ output }) => !output)) return;

    const argumentsAt = abi.argumentsBefore(guest, end === undefined);
    const list = abi.callArguments(machine, argumentsAt);
    // The kernel need not print what a program writes after it has closed its output.
    if (callee === 'close') return void (this.knowsLines &&= list.word() !== STDOUT_FILENO);
    if (callee === 'vsnprintf') {
      const [, , format, values] = [list.word(), list.word(), list.word(), list.word()];
      if (owner.isHarness) writer.message = { owner, format, list: abi.vaList(guest.memory, values ?? 0) };
      return;
    }
    const text = callee === 'write' ? this.writtenText(owner, list) : this.printedText(callee, list);
    if (text === '') return;
    machine.events.forbidSkipping();
    if (text === undefined || this.outputs.length === MOST_CALLS) return void (this.knowsLines = false);

    const returnAddress = end ?? abi.caller(guest.memory, stackPointer).pc + 1;
    // A call whose push faults is reached a second time.
    if (writer.open.some((call) => call.returnAddress === returnAddress && call.stackPointer === argumentsAt))
      return;
    this.faultedLast = false;
    // A test may hand `write` a bad buffer on purpose, so only the harness's text is sure to be printed.
    if (callee === 'write' && !owner.isHarness)
      return void this.outputs.push({ writer: { open: [] }, text, start: machine.now });
    const output = { writer, text, start: machine.now };
    this.outputs.push(output);
    this.open({ returnAddress, stackPointer: argumentsAt, output });
  }

  /** What a call of a console function prints, if that can be read. */
  private printedText(callee: string, list: ArgumentList): string | undefined {
    const { memory } = this.machine.guest;
    const first = list.word();
    if (callee === 'putchar') return first === undefined ? undefined : String.fromCharCode(first & 0xff);
    if (callee === 'putbuf') return readText(memory, first, list.word());
    const text = readText(memory, first);
    if (text === undefined) return undefined;
    if (callee === 'puts') return `${text}\n`;
    const values = callee === 'vprintf' ? this.abi.vaList(memory, list.word() ?? 0)() : list;
    return formatText(text, values, memory, this.abi);
  }

  /** What a call of `write` prints. If the submission's library has changed a message, the message counts. */
  private writtenText(owner: TestFunction, list: ArgumentList): string | undefined {
    const { abi, writer } = this;
    const { memory } = this.machine.guest;
    const [descriptor, buffer, length] = [list.word(), list.word(), list.word()];
    if (descriptor === undefined || length === undefined) return undefined;
    if (descriptor !== STDOUT_FILENO) return '';
    const text = readText(memory, buffer, length);
    if (text === undefined || writer.message?.owner !== owner) return text;
    const format = readText(memory, writer.message.format);
    if (format === undefined) return text;
    const message = formatText(format, writer.message.list(), memory, abi);
    const start = message.slice(0, LONGEST_MESSAGE);
    const isFaithful = text.includes(start) && text.split('\n').length <= message.split('\n').length + 1;
    return isFaithful ? text : `${/^\(\S*\) /.exec(text)?.[0] ?? ''}${start}\n`;
  }

  private open(call: OpenCall): void {
    const { machine, returnAddresses } = this;
    this.writer.open.push(call);
    if (returnAddresses.has(call.returnAddress)) return;
    returnAddresses.add(call.returnAddress);
    machine.onReach(
      call.returnAddress,
      machine.events.skippable(() => this.unwind()),
    );
  }

  private unwind(): void {
    const { open } = this.writer;
    const stackPointer = this.abi.stackPointer(this.machine.guest);
    for (let call = open.at(-1); call && call.stackPointer <= stackPointer; call = open.at(-1)) {
      open.pop();
      if (call.output) call.output.end = this.machine.now;
    }
  }
}
