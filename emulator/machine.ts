import { Clock } from './clock.js';
import { CodeMap } from './code/code-map.js';
import { Listening, Traps } from './code/traps.js';
import { Cr0, Flag, MAX_INSTRUCTION_BYTES, Seg } from './cpu/architecture.js';
import { Cpu, type CpuState } from './cpu/cpu.js';
import { Unsupported } from './cpu/faults.js';
import { TripleFault } from './cpu/interrupts.js';
import { Attribute, DATA_ATTRIBUTES, NO_LIMIT, Segment } from './cpu/segments.js';
import { describeFpu } from './cpu/x87/registers.js';
import { Chipset, type ChipsetState } from './devices/chipset.js';
import { Engine } from './engine.js';
import { EventBus } from './events.js';
import { Executor } from './executor.js';
import { Firmware } from './firmware.js';
import type { Guest, RegisterName } from './guest.js';
import { HostCode } from './host/host-code.js';
import { HostGuest, REGISTER_SLOTS } from './host/host-guest.js';
import { DEFAULT_RAM_MEGABYTES, MAX_RAM_MEGABYTES, MEGABYTE, Slot } from './layout.js';
import { LoopSkipper } from './loops/loop-skipper.js';
import type { MachineOptions, Registers, Stop } from './machine-types.js';
import { fold } from './memory/addresses.js';
import { LinearMemory } from './memory/guest-memory.js';
import { Journal } from './memory/journal.js';
import { Mmu, type Watch } from './memory/mmu.js';
import { PhysicalMemory } from './memory/physical.js';
import { PortBus } from './ports.js';
import { genericProfile } from './profiles.js';
import {
  copyWideRegisters,
  readWideRegisters,
  type WideRegisters,
  writeWideRegisters,
} from './wide-registers.js';

/** A machine at one instant. It can be restored any number of times, on a machine built with the same options. */
export interface Snapshot {
  readonly time: number;
  readonly cpu: CpuState;
  readonly ram: Uint8Array;
  readonly tlb: ReadonlyMap<number, number>;
  readonly chipset: ChipsetState;
  readonly timers: readonly number[];
  readonly announced: Executor['announced'];
  readonly ended: Stop | undefined;
}

/** Keeps a slice's budget within 32 bits. */
const MAX_SLICE = 1 << 30;
const FLAT_CODE = new Segment(0x08, 0, NO_LIMIT, DATA_ATTRIBUTES | Attribute.Big | Attribute.Code);
const FLAT_DATA = new Segment(0x10, 0, NO_LIMIT, DATA_ATTRIBUTES | Attribute.Big);

/** An i386 PC, switched on and standing at its first disk's boot sector. */
export class Machine {
  readonly events = new EventBus();
  readonly guest: Guest;
  readonly chipset: Chipset;
  private readonly cpu: Cpu;
  private readonly mmu: Mmu;
  private readonly clock: Clock;
  private readonly traps: Traps;
  private readonly codeMap: CodeMap;
  private readonly hostCode: HostCode;
  private readonly executor: Executor;
  private readonly skipper: LoopSkipper | undefined;
  /** Why the machine can go no further. */
  private ended: Stop | undefined;
  private stopRequested = false;
  private released = false;
  private haltedTime = 0;

  constructor(
    readonly options: MachineOptions,
    engine: Engine = new Engine(),
  ) {
    const {
      profile = genericProfile(options.instructionsPerSecond / 1e6),
      memoryMegabytes = DEFAULT_RAM_MEGABYTES,
      disks = [],
      seed = 0,
      translate = true,
      skipLoops = true,
    } = options;
    if (!Number.isInteger(memoryMegabytes) || memoryMegabytes < 1 || memoryMegabytes > MAX_RAM_MEGABYTES) {
      throw new RangeError(`Memory must be from 1 to ${MAX_RAM_MEGABYTES} MB, not ${memoryMegabytes}`);
    }
    const ramBytes = memoryMegabytes * MEGABYTE;
    const workspace = engine.lease({ release: () => this.release() }, ramBytes);
    const ports = new PortBus();
    const physical = new PhysicalMemory(workspace.words.buffer, ramBytes, profile.openBus);
    const mmu = (this.mmu = new Mmu(workspace.words, workspace.view, physical));
    const cpu = (this.cpu = new Cpu(workspace.words, mmu, ports, this.events, translate));
    const traps = (this.traps = new Traps(mmu.tlb));
    this.clock = new Clock(cpu, options.instructionsPerSecond);
    this.chipset = new Chipset(
      {
        clock: this.clock,
        ports,
        events: this.events,
        setInterruptRequest: (raised) => (cpu.slots[Slot.InterruptRequest] = raised ? 1 : 0),
        setA20: (enabled) => mmu.setA20(enabled),
        stop: (reason) => this.end({ reason }),
      },
      { profile, disks, seed },
    );
    cpu.signalFpuError = () => this.chipset.signalFpuError();
    this.codeMap = new CodeMap(workspace, mmu, traps);
    this.executor = new Executor({
      cpu,
      library: workspace.library,
      codeMap: this.codeMap,
      traps,
      translator: translate ? workspace.translator : undefined,
      acknowledgeInterrupt: () => this.chipset.acknowledgeInterrupt(),
    });
    this.skipper = skipLoops ? new LoopSkipper(cpu, this.executor, new Journal(workspace, mmu)) : undefined;
    this.hostCode = new HostCode(cpu, traps);
    this.guest = new HostGuest(cpu, this.hostCode, new LinearMemory(mmu));
    const firmware = new Firmware({
      profile: profile.firmware,
      cpu,
      memory: this.guest.memory,
      traps,
      disks,
      sendSerial: (byte) => this.chipset.sendSerial(byte),
      failToBoot: () => this.end({ reason: 'no-boot' }),
    });
    firmware.boot();
  }

  /** Guest time: instructions since power-on, idle time included. */
  get now(): number {
    return this.cpu.now;
  }

  /** Guest time spent halted or in skipped loops. For pacing only: it differs with `skipLoops`, and `restore` leaves it. */
  get idleTime(): number {
    return this.haltedTime + (this.skipper?.skippedTime ?? 0);
  }

  /** The instructions that the host has had to execute. For pacing only, like `idleTime`. */
  get work(): number {
    return this.now - this.idleTime;
  }

  /** The part of `work` that ran as translated code. Tests use it to see that both tiers were compared. */
  get translatedWork(): number {
    return this.executor.translatedTime;
  }

  /** The privilege level of the running code. */
  get ring(): number {
    return this.cpu.mode.ring;
  }

  get interruptsEnabled(): boolean {
    return this.cpu.interruptsEnabled;
  }

  /** The CPU has executed `hlt`, and no interrupt has come since. */
  get halted(): boolean {
    return this.cpu.slots[Slot.Halted] !== 0;
  }

  /** The linear address of the next instruction, which differs from EIP in real mode. */
  get instructionAddress(): number {
    const { long, codeBase } = this.cpu.mode;
    return long ? this.pc : (codeBase + this.cpu.slots[Slot.Eip]) >>> 0;
  }

  /** A live view of physical memory, for reading. */
  get ram(): Uint8Array {
    return this.mmu.physical.bytes;
  }

  /** The linear address below which a push in ring 0 raises the `stackLimit` event. 0, the default, is none. */
  get stackLimit(): number {
    return this.cpu.addressOf(this.cpu.slots[Slot.StackLimit]);
  }

  set stackLimit(address: number) {
    this.cpu.slots[Slot.StackLimit] = fold(address);
  }

  /** Whether `onReachWhileAlert` listeners and the `interruptsOn` event are heard. Changing this costs nothing. */
  set alert(isAlert: boolean) {
    this.cpu.slots[Slot.Alert] = isAlert ? 1 : 0;
  }

  /** The address of the next instruction. */
  get pc(): number {
    return this.cpu.pcOf(this.cpu.slots[Slot.Eip]);
  }

  /** A quick `registers`, for an observer on a hot path: fills `into` in the order of `QUICK_REGISTERS`. */
  copyRegisters(into: Int32Array): void {
    const { slots, eflags } = this.cpu;
    let at = 0;
    for (; at <= Slot.Eip; at++) into[at] = slots[at];
    into[at++] = eflags;
    into[at++] = slots[Slot.SegmentSelector + Seg.Ds];
    into[at] = slots[Slot.SegmentSelector + Seg.Es];
  }

  /** Skips the firmware: flat 32-bit segments in ring 0, with paging and interrupts off and no tables loaded. */
  enterProtectedMode(eip: number, esp: number): void {
    const { cpu } = this;
    this.ended = undefined;
    this.mmu.setA20(true);
    for (let register = Seg.Es; register <= Seg.Gs; register++) {
      cpu.setSegment(register, register === Seg.Cs ? FLAT_CODE : FLAT_DATA);
    }
    cpu.slots[Slot.Cr0] |= Cr0.Protection;
    cpu.slots[Slot.SystemFlags] &= ~Flag.Interrupt;
    cpu.slots[Slot.IdtLimit] = 0;
    cpu.updateMode(0);
    this.setRegisters({ eip, esp });
  }

  /**
   * Runs until guest time `until`, or until there is a reason to stop. How a run is sliced never changes it.
   * It also stops, at the next device event, once the host has had to execute `mostWork` instructions.
   */
  run(until: number, mostWork = Infinity): Stop {
    return this.endingOnShutdown(() => this.runUntil(Math.floor(until), this.work + mostWork));
  }

  /** Does what `run` would do before the next instruction, in no time: fires due timers and takes an interrupt. */
  settle(): Stop {
    return this.endingOnShutdown(() => {
      if (this.ended !== undefined) return this.ended;
      this.clock.fireDue();
      while (this.executor.takeInterrupt());
      return { reason: 'time-limit' };
    });
  }

  /** Makes `run` return: before the instruction, if called on reaching it, and otherwise after the current one. */
  requestStop(): void {
    this.stopRequested = true;
    this.cpu.stopBy(this.now);
  }

  /**
   * Calls `listener` whenever the CPU is about to execute the code at a linear address, host code included.
   * An instruction that faults, or a `rep` that pauses, is reached again when it restarts.
   * Gives the function that unsubscribes.
   */
  onReach(address: number, listener: () => void): () => void {
    return this.traps.listen(address, listener);
  }

  /** As `onReach`, but only while `alert` is set. At other times it costs translated code almost nothing. */
  onReachWhileAlert(address: number, listener: () => void): () => void {
    return this.traps.listen(address, listener, Listening.WhileAlert);
  }

  /** Reports the guest's accesses to some memory, and slows all accesses to its pages. Gives the function that ends it. */
  watch(watch: Watch): () => void {
    return this.mmu.watch(watch);
  }

  registers(): Registers {
    const { slots, segments, eflags } = this.cpu;
    const [es, cs, ss, ds, fs, gs] = segments.map((segment) => segment.selector);
    const [eax, ecx, edx, ebx, esp, ebp, esi, edi, eip] = new Uint32Array(slots.buffer, 0, Slot.Eip + 1);
    const [cr0, cr2, cr3] = [Slot.Cr0, Slot.Cr2, Slot.Cr3].map((slot) => slots[slot] >>> 0);
    return { eax, ecx, edx, ebx, esp, ebp, esi, edi, eip, eflags, cs, ss, ds, es, fs, gs, cr0, cr2, cr3 };
  }

  /** Whether the running code is 64-bit code. */
  get isWide(): boolean {
    return this.cpu.mode.long;
  }

  wideRegisters(): WideRegisters {
    return readWideRegisters(this.cpu);
  }

  /** A quick `wideRegisters`: fills `into` with the low and the high word of each of `WIDE_REGISTERS`. */
  copyWideRegisters(into: Int32Array): void {
    copyWideRegisters(this.cpu, into);
  }

  setWideRegisters(registers: Parameters<typeof writeWideRegisters>[1]): void {
    writeWideRegisters(this.cpu, registers);
  }

  /** Changes registers between runs, as a debugger does. */
  setRegisters({ eip, eflags, ...general }: Partial<Record<RegisterName | 'eip' | 'eflags', number>>): void {
    const { cpu } = this;
    for (const [name, value] of Object.entries(general))
      cpu.slots[REGISTER_SLOTS[name as RegisterName]] = value;
    if (eip !== undefined) cpu.slots[Slot.Eip] = eip;
    if (eflags !== undefined) cpu.loadEflags(eflags, 4);
  }

  /** The x87's registers in hexadecimal, by the names that GDB gives them. */
  fpuRegisters(): Record<string, string> {
    return describeFpu(this.cpu.slots);
  }

  /** Whether another machine has taken over the engine, which ends this one. */
  get isReleased(): boolean {
    return this.released;
  }

  /** Take it between runs, while no host function is in progress. Listeners and bound functions are no part of it. */
  snapshot(): Snapshot {
    if (!this.hostCode.isIdle) throw new Error('A host function in progress cannot be part of a snapshot');
    return {
      time: this.now,
      cpu: this.cpu.save(),
      ram: this.ram.slice(),
      tlb: this.mmu.tlb.save(),
      chipset: this.chipset.save(),
      timers: this.clock.save(),
      announced: { ...this.executor.announced },
      ended: this.ended,
    };
  }

  /** Host functions in progress are abandoned. */
  restore(snapshot: Snapshot): void {
    this.hostCode.abandonAll();
    this.codeMap.unbindAll();
    this.mmu.physical.load(snapshot.ram);
    this.cpu.restore(snapshot.cpu);
    this.chipset.restore(snapshot.chipset);
    this.clock.restore(snapshot.timers);
    this.mmu.tlb.restore(snapshot.tlb);
    this.executor.announced = { ...snapshot.announced };
    this.skipper?.reset();
    this.ended = snapshot.ended;
    this.stopRequested = false;
    this.events.of.restore.emit(undefined);
  }

  private endingOnShutdown(go: () => Stop): Stop {
    if (this.released) throw new Error('This machine has handed its engine to another');
    try {
      return go();
    } catch (error) {
      if (error instanceof TripleFault) return (this.ended = { reason: 'triple-fault', chain: error.chain });
      if (error instanceof Unsupported) return (this.ended = this.describeLimit(error));
      throw error;
    }
  }

  private runUntil(until: number, mostWork: number): Stop {
    const { cpu, clock } = this;
    for (;;) {
      if (this.ended !== undefined) return this.ended;
      if (this.stopRequested) {
        this.stopRequested = false;
        return { reason: 'requested' };
      }
      if (cpu.now >= until) return { reason: 'time-limit' };
      const end = Math.min(clock.next, until, cpu.now + MAX_SLICE);
      if (end <= cpu.now) {
        if (this.work >= mostWork) return { reason: 'time-limit' };
        clock.fireDue();
      } else if (cpu.slots[Slot.Halted] === 0 || cpu.interruptPending) {
        if (this.skipper === undefined) this.executor.run(end);
        else this.skipper.advance(end);
      } else if (cpu.interruptsEnabled && this.chipset.canInterrupt()) {
        this.haltedTime += end - cpu.now;
        cpu.idleUntil(end);
      } else {
        return { reason: 'halted', interruptsEnabled: cpu.interruptsEnabled };
      }
    }
  }

  private end(stop: Stop): void {
    this.ended = stop;
    this.cpu.stopBy(this.now);
  }

  private describeLimit({ feature }: Unsupported): Stop {
    const { memory } = this.guest;
    const { pc } = this;
    const addresses = Array.from(
      { length: MAX_INSTRUCTION_BYTES },
      (_, index) => this.cpu.mode.codeBase + pc + index,
    );
    const bytes = addresses
      .filter((address) => memory.isMapped(address))
      .map((address) => memory.read8(address));
    return { reason: 'unsupported', feature, pc, bytes };
  }

  private release(): void {
    this.released = true;
    this.mmu?.tlb.flush();
    this.mmu?.physical.wipe();
  }
}
