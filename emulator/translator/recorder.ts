import type { CodePage } from '../code/code-page.js';
import { Seg, type Size } from '../cpu/architecture.js';
import { Access, type NarrowOps, type Value } from '../cpu/micro-ops.js';
import { isFlatIn, type Mode } from '../cpu/mode.js';
import type { WideOps } from '../cpu/wide-ops.js';
import { PAGE_BITS, Slot, Tlb, tlbAddress } from '../layout.js';
import { AccessChecks } from './access-checks.js';
import { CALLED_OUT, HostRequest, Handover, stopCode } from './dispatcher.js';
import { type ExitStatement, Expression, ExpressionBuilder, type Statement } from './expressions.js';
import { Wasm } from './wasm.js';

const LOADS: Record<number, Wasm> = { 1: Wasm.Load8, 2: Wasm.Load16, 4: Wasm.Load32 };
const STORES: Record<number, Wasm> = { 1: Wasm.Store8, 2: Wasm.Store16, 4: Wasm.Store32 };
/** Instructions between checks of the budget. */
export const STRETCH = 20;
const PAUSE_AT_ONCE = 0x7fffffff;

export const enum TraceKind {
  Usual,
  /** Each access to memory has a check of its own. */
  Unshared,
  /** The same, and the budget is checked before each instruction: for the last few of a slice. */
  Exact,
}

/**
 * Records the micro-operations of a trace's instructions as statements.
 *
 * Translated code handles only the usual case. For anything else it stops before the instruction, with every
 * slot up to date, and the interpreter carries on. That is why faults and interrupts are exact in both tiers.
 */
export class TraceRecorder extends ExpressionBuilder implements NarrowOps {
  readonly narrow = this;
  wide: WideOps | undefined = undefined;
  readonly statements: Statement[] = [];
  /** Instructions recorded so far. */
  count = 0;
  /** The jump that the last instruction asked for, if any. */
  transfer: { condition: Value; target: Value } | undefined = undefined;
  /** The last instruction has set IF. */
  enabledInterrupts = false;
  /** The budget when the trace began, or last came round. */
  private readonly budget: Value;
  private budgetCheck: ExitStatement;
  private budgetCheckedAt = 0;
  private readonly checks: AccessChecks;
  /** What each slot is known to hold, and which of them have had no statement yet. */
  private values: (Value | undefined)[] = [];
  private readonly unsaved = new Set<Slot>();
  private instructionHasEffects = false;

  constructor(
    private readonly mode: Mode,
    private readonly kind: TraceKind,
    /** Gives the number by which the trace names to the host its instruction number `index`. */
    private readonly registerCallOut: (index: number) => number,
    eip: number,
  ) {
    super();
    this.checks = new AccessChecks(this, mode, kind === TraceKind.Usual);
    this.budget = this.get(Slot.Budget);
    this.budgetCheck = this.stopIf(0, Handover.OutOfBudget);
    this.budgetCheck.eip = eip;
  }

  get(slot: Slot): Value {
    return (this.values[slot] ??= this.loadNow(Wasm.Load32, 0, slot * 4));
  }

  set(slot: Slot, value: Value): void {
    this.instructionHasEffects = true;
    if (this.values[slot] === value) return;
    this.values[slot] = value;
    this.unsaved.add(slot);
  }

  load(segment: Seg, offset: Value, size: Size, access: Access): Value {
    const place = this.checks.reach(this.linear(segment, offset), size, access, segment === Seg.Ss);
    if (size !== 4) return this.loadNow(LOADS[size], place.address, place.offset);
    const value = place.words.get(place.offset) ?? this.loadNow(LOADS[size], place.address, place.offset);
    place.words.set(place.offset, value);
    return value;
  }

  store(segment: Seg, offset: Value, size: Size, value: Value, access: Access): void {
    const place = this.checks.reach(this.linear(segment, offset), size, access, segment === Seg.Ss);
    this.checks.noteStore(place, size, value);
    this.statements.push({
      kind: 'store',
      operation: STORES[size],
      address: place.address,
      offset: place.offset,
      value,
    });
  }

  checkAccess(segment: Seg, offset: Value, size: Size, access: Access): void {
    this.checks.reach(offset, size, access, segment === Seg.Ss);
  }

  fix(): never {
    throw new Error('Code under `rarely` was recorded');
  }

  loadFar(): never {
    return this.fix();
  }

  storeFar(): never {
    return this.fix();
  }

  rarely(condition: Value): boolean {
    if (condition !== 0) this.stopIf(condition, Handover.Rare);
    return false;
  }

  delegateIf(condition: Value): boolean {
    this.requireNoEffects();
    if (condition !== 0)
      this.exitIf(condition, this.select(this.hostCall(HostRequest.Interpret), CALLED_OUT, this.count + 1));
    return false;
  }

  jump(target: Value): void {
    this.transfer = { condition: 1, target };
  }

  jumpIf(condition: Value, target: number): void {
    this.transfer = { condition, target };
  }

  time(): Value {
    return this.add(this.sub(this.get(Slot.SliceEnd), this.budget), this.count);
  }

  switchStack(address: Value, high?: Value): void {
    if (high !== undefined) this.rarely(this.xor(high, this.get(Slot.EspHigh)));
    this.rarely(this.shr(this.xor(address, this.get(Slot.Esp)), PAGE_BITS));
    this.set(Slot.Esp, address);
  }

  announceInterruptsOn(): void {
    this.rarely(this.get(Slot.Alert));
    // The dispatcher does not look for interrupts, so it must not go on to another trace while one waits.
    const isWaiting = this.get(Slot.InterruptRequest);
    this.set(Slot.PauseBudget, this.select(isWaiting, PAUSE_AT_ONCE, this.get(Slot.PauseBudget)));
    this.enabledInterrupts = true;
  }

  /** Checks the budget again if the last check is far behind, so that a slice's tail stays short. */
  beginInstruction(eip: number): void {
    const since = this.count - this.budgetCheckedAt;
    this.transfer = undefined;
    this.enabledInterrupts = false;
    if (since < (this.kind === TraceKind.Exact ? 1 : STRETCH)) return;
    this.budgetCheck = this.stopIf(0, Handover.OutOfBudget);
    this.budgetCheck.eip = eip;
    this.budgetCheckedAt = this.count;
  }

  endInstruction(): void {
    this.count++;
    this.instructionHasEffects = false;
    this.budgetCheck.condition = this.below(this.budget, this.count);
  }

  /** Has the host do `request` for the current instruction. */
  callOut(request: HostRequest): void {
    this.exitIf(this.hostCall(request), CALLED_OUT);
    this.values = [];
    this.checks.forget();
  }

  /** Ends the trace after the instructions so far, if `condition` holds, and goes on at `eip`. */
  leaveIf(condition: Value, eip: Value): void {
    if (condition !== 0) this.exitIf(condition, this.count).eip = eip;
  }

  /** Goes round again from `eip`, the trace's own start, unless the dispatcher would pause there. */
  repeat(eip: number): void {
    const budget = this.sub(this.budget, this.count);
    this.set(Slot.Budget, budget);
    const goesOn = this.and(
      this.below(this.get(Slot.PauseBudget), budget),
      this.below(0, this.xor(this.get(Slot.PauseEip), eip)),
    );
    this.save();
    this.statements.push({ kind: 'repeat', condition: goesOn });
    this.exitIf(1, 0).eip = eip;
  }

  /** Non-zero when `page` is not the code at its address. */
  isUnmapped(page: CodePage): Value {
    const mapped = this.loadNow(Wasm.Load32, 0, tlbAddress(Tlb.Code, this.mode.user) + page.linearPage * 4);
    return this.xor(mapped, page.entryTable);
  }

  loadNow(operation: Wasm, address: Value, offset: number): Expression {
    const expression = new Expression(operation, address);
    expression.offset = offset;
    this.statements.push({ kind: 'load', expression });
    return expression;
  }

  /** Hands over before the current instruction, if `condition` holds. The condition may be tightened later. */
  stopIf(condition: Value, handover: Handover): ExitStatement {
    this.requireNoEffects();
    return this.exitIf(condition, stopCode(handover, this.count));
  }

  private requireNoEffects(): void {
    if (this.instructionHasEffects)
      throw new Error('An instruction changed a register before it could fault');
  }

  private hostCall(request: HostRequest): Value {
    return new Expression(Wasm.Call, this.registerCallOut(this.count), (this.count << 1) | request);
  }

  private save(): void {
    for (const slot of this.unsaved) this.statements.push({ kind: 'set', slot, value: this.get(slot) });
    this.unsaved.clear();
  }

  private exitIf(condition: Value, code: Value): ExitStatement {
    this.save();
    const exit: ExitStatement = { kind: 'exit', condition: this.unlikely(condition), code, eip: undefined };
    this.statements.push(exit);
    return exit;
  }

  private linear(segment: Seg, offset: Value): Value {
    if (isFlatIn(this.mode, segment)) return offset;
    this.rarely(this.equal(this.below(offset, this.get(Slot.SegmentFastEnd + segment)), 0));
    return this.add(this.get(Slot.SegmentBase + segment), offset);
  }
}
