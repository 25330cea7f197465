import { existsSync, mkdirSync, readFileSync } from 'node:fs';
import { constants } from 'node:os';
import { join, posix } from 'node:path';
import type { CheckResult } from '../../../tests/built-in-test.js';
import { SetupError, UsageError } from '../../core/errors.js';
import { readLines } from '../../host/lines.js';
import { SERVER_LIMITS } from '../../host/process-limits.js';
import { NO_SANDBOX } from '../../host/sandbox/sandbox.js';
import { startUntrusted } from '../../host/sandbox/untrusted.js';
import { refuseShortage } from '../../host/shortage.js';
import { findTool, missingTool, requireTool, writeStandIn } from '../../host/tools.js';
import type { FetchedFile } from '../../submission/disks/scratch.js';
import { BACKTRACE, CHECKER_SECONDS, MAX_REPORT_BYTES, PERL_SERVER } from './perl-server.js';

const SIGNAL_MASK = 0x7f;
const ABSENT = '-';
/** Two reports in hexadecimal, and the status. */
const MAX_ANSWER_LENGTH = 5 * MAX_REPORT_BYTES;

/** What a checker may read besides the transcript. Names are from the build folder. */
export interface CheckerFiles {
  /** Holds `kernel.o`, with which a checker translates the call stack of a panic. */
  buildFolder?: string;
  /** The files that were copied into the guest. They are the same for every test. */
  put?: ReadonlyMap<string, () => Uint8Array>;
  fetched?: readonly FetchedFile[];
}

/** A file to write beside the checker, or without contents to remove. */
type Delivery = [name: string, contents?: Uint8Array];

function encode(fields: readonly (string | Uint8Array | undefined)[]): Buffer {
  const parts = fields.map((field) => (typeof field === 'string' ? Buffer.from(field) : field));
  const lengths = parts.map((part) => part?.length ?? ABSENT).join(' ');
  return Buffer.concat([Buffer.from(`${lengths}\n`), ...parts.filter((part) => part !== undefined)]);
}

function decode(field = ABSENT): string | undefined {
  return field === ABSENT ? undefined : Buffer.from(field, 'hex').toString();
}

/** Judges transcripts with a course's own `.ck` files, in one Perl process. */
export class CourseCheckers {
  private readonly server;
  /** Each is given Perl's answer, or nothing if Perl has ended. */
  private readonly waiting: ((answer?: string) => void)[] = [];
  private readonly delivered = new Set<string>();
  private ended = false;

  /**
   * Starts Perl. `tree` is the scratch copy of the course, in which we write nothing from then on. With `freshForks`
   * no two checkers share a process, which is slower.
   */
  constructor(
    private readonly tree: string,
    project: string,
    private readonly scratch: string,
    sandbox = NO_SANDBOX,
    freshForks = false,
  ) {
    const cwd = join(tree, project, 'build');
    const standIns = join(scratch, 'checker-tools');
    mkdirSync(cwd, { recursive: true });
    mkdirSync(standIns);
    writeStandIn(standIns, 'backtrace', BACKTRACE);
    const command = {
      file: requireTool('perl'),
      args: ['-e', PERL_SERVER, freshForks ? '1' : '0'],
      cwd,
      standIns,
    };
    const programs = [findTool('addr2line') ?? []].flat();
    this.server = startUntrusted(
      { ...command, programs, folder: tree, sandbox, party: 'course', limits: SERVER_LIMITS },
      {},
    );
    readLines(this.server.child.stdout, MAX_ANSWER_LENGTH, (answer) => this.waiting.shift()?.(answer));
    void this.server.child.then(() => {
      this.ended = true;
      for (const resolve of this.waiting.splice(0)) resolve();
    });
  }

  /** Calls may overlap. What a checker writes, its `.result` included, stays for later checkers to read. */
  async check(test: string, transcript: Buffer, files: CheckerFiles = {}): Promise<CheckResult> {
    if (!existsSync(join(this.tree, `${test}.ck`))) {
      return { verdict: 'fail', message: `The test has no checker: ${test}.ck is missing.` };
    }
    const deliveries: Delivery[] = [
      ...this.deliveriesOf(files),
      [`${test}.result`],
      [`${test}.output`, transcript],
    ];
    const answer = await this.ask([test, ...deliveries.flatMap(([name, contents]) => [name, contents])]);
    if (answer === undefined) {
      const { stderr, overrun } = await this.server.exitStatus();
      if (overrun !== undefined) throw new UsageError(`${test}.ck was stopped: the checkers ${overrun}.`);
      refuseShortage(`checking ${test}`, stderr, this.scratch);
      throw new SetupError(`Perl ended while checking ${test}: ${stderr}`);
    }

    const [status, stderr, written] = answer.split(' ');
    const result = decode(written);
    if (!result) return this.explainCrash(test, Number(status) & SIGNAL_MASK, decode(stderr) ?? '');
    // As in the stock makefile, only a result that is exactly this passes.
    if (result === 'PASS\n') return { verdict: 'pass', message: '' };
    return { verdict: 'fail', message: result.replace(/^FAIL\n/, '').trimEnd() };
  }

  close(): void {
    this.server.kill();
  }

  private async ask(fields: (string | Uint8Array | undefined)[]): Promise<string | undefined> {
    if (this.ended) return undefined;
    // For a checker that has switched off its alarm.
    const timer = setTimeout(this.server.kill, 2 * CHECKER_SECONDS * 1000);
    this.server.child.stdin.write(encode(fields));
    return new Promise<string | undefined>((resolve) => this.waiting.push(resolve)).finally(() =>
      clearTimeout(timer),
    );
  }

  private deliveriesOf({
    buildFolder,
    put = new Map<string, () => Uint8Array>(),
    fetched = [],
  }: CheckerFiles): Delivery[] {
    const isInside = (file: string): boolean => !/^(\/|\.\.(\/|$)|kernel\.o$)/.test(posix.normalize(file));
    const constant = new Map([...put].filter(([file]) => isInside(file)));
    const symbols = buildFolder === undefined ? undefined : join(buildFolder, 'kernel.o');
    if (symbols !== undefined && existsSync(symbols)) constant.set('kernel.o', () => readFileSync(symbols));
    const fresh = [...constant].filter(([file]) => !this.delivered.has(file));
    for (const [file] of fresh) this.delivered.add(file);
    return [
      ...fresh.map(([file, read]): Delivery => [file, read()]),
      ...fetched
        .filter(({ file }) => isInside(file))
        .map((product): Delivery => [product.file, 'bytes' in product ? product.bytes : undefined]),
    ];
  }

  /** A checker may die of a transcript that it did not foresee, which fails the test. Other deaths are no verdict. */
  private explainCrash(test: string, signal: number, printed: string): CheckResult {
    if (signal === constants.signals.SIGALRM)
      throw new UsageError(`${test}.ck ran for ${CHECKER_SECONDS} s without a verdict.`);
    if (signal !== 0) throw new SetupError(`${test}.ck was killed by signal ${signal}.`);
    const stderr = printed.replaceAll('../../', '').trimEnd();
    refuseShortage(`checking ${test}`, stderr, this.scratch);
    const module = /^Can't locate (\S+\.pm) in @INC/m.exec(stderr)?.[1];
    if (module?.startsWith('tests/'))
      throw new UsageError(`${test}.ck needs ${module}, which is not in the tree.`);
    if (module !== undefined)
      throw missingTool(`the Perl module ${module}, which ${test}.ck needs`, { apt: 'perl' });
    if (/^BEGIN failed|^syntax error at|^Out of memory/m.test(stderr)) {
      throw new UsageError(`${test}.ck cannot run:\n${stderr}`);
    }
    return { verdict: 'fail', message: `The checker ended without a verdict.\n${stderr}`.trimEnd() };
  }
}
