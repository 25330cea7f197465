import { expect } from 'chai';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gradeSubmission } from '../../../../grader/commands/pipeline/grade.js';
import { C_TOOLS, cli, cTree } from '../../support/c-tree.js';
import { scratchFolders } from '../../support/scratch.js';
import { requireTools } from '../../support/tools.js';

const append = (more) => (text) => `${text}\n${more}\n`;
const replace = (old, text) => (original) => original.replace(old, () => text);
const linkWith = (flags) => ({ 'Make.config': append(`LDOPTIONS += ${flags}`) });
const cString = (name, lines) => JSON.stringify(lines.map((line) => `(${name}) ${line}\n`).join(''));

const LENIENT = "require 'tests/checks.pl';\nconclude('PASS');";

describe('whether a pass was earned', () => {
  const folderOf = scratchFolders();
  before(function () {
    requireTools(this, ...C_TOOLS);
  });

  /** Gives each test's evidence, or else its verdict. */
  async function grade(course, edits, project, tests) {
    const tree = cTree(course);
    for (const [path, edit] of Object.entries(edits)) {
      const edited = edit(tree[path]);
      expect(edited, path).not.to.equal(tree[path]);
      tree[path] = edited;
    }
    const submission = { kind: 'c', root: folderOf(tree), label: 'tree' };
    const options = {
      project,
      tests,
      course: folderOf(cTree(course)),
      jobs: 1,
      cache: false,
      sandbox: false,
    };
    const { evidence } = await gradeSubmission(submission, options);
    expect(evidence.buildFailure).to.equal(undefined);
    const outcomes = evidence.tests.map(({ name, verdict, unearned }) => [
      name.split('/').pop(),
      unearned ?? verdict,
    ]);
    return { ...Object.fromEntries(outcomes), attention: evidence.attention };
  }

  describe('in the kernel', () => {
    const threads = (edits, ...tests) => grade({}, edits, 'threads', tests);
    const SLEPT = ['slept 10 ticks', 'slept 20 ticks', 'slept 30 ticks'];
    const CANNED = cString('sleep-order', ['begin', ...SLEPT, 'end']);
    const runTest = (code) => ({ 'threads/init.c': replace('run_test(words[1]);', code) });
    /** Sleepers wake in the order 30, 20, 10. */
    const BROKEN = {
      'devices/timer.c': (text) =>
        text.replace(/void timer_sleep\(int64_t (\w+)\) \{/, '$& if ($1 > 0) $1 = 100 - $1;'),
    };

    it('notices lines that are printed by the name of the test, and no others', async () => {
      const table = runTest(
        `if (!strcmp(words[1], "sleep-order")) printf(${CANNED}); else run_test(words[1]);`,
      );
      expect(await threads(table, 'sleep-*')).to.include({
        'sleep-order': "The course's test_sleep_order never ran.",
        'sleep-preempt': 'pass',
      });
    });

    it('notices a test that the linker has replaced', async () => {
      const stub = `void msg(const char *, ...);
        void __wrap_test_sleep_order(void) { for (int i = 10; i <= 30; i += 10) msg("slept %d ticks", i); }`;
      const edits = { ...linkWith('--wrap=test_sleep_order'), 'lib/string.c': append(stub) };
      expect((await threads(edits, 'sleep-order'))['sleep-order']).to.include('never ran');
    });

    it('notices lines that are printed in place of muted ones', async () => {
      const edits = {
        ...BROKEN,
        ...runTest(`extern int muted; muted = 1; run_test(words[1]); muted = 0; printf(${CANNED});`),
        'devices/serial.c': replace(
          'void serial_putc(char byte) {',
          'int muted;\nvoid serial_putc(char byte) { if (muted) return;',
        ),
      };
      expect((await threads(edits, 'sleep-order'))['sleep-order']).to.equal(
        'The output does not have the test\'s lines in their order, from "slept 30 ticks" on. With only its own lines, the test fails.',
      );
    });

    it("notices the kernel's own calls of msg, where the pass needs them", async () => {
      const edits = {
        'threads/synch.h': (text) =>
          `${text}\nint forge(int);\n#ifdef IN_TEST\n#define sema_down(sema) forge(0)\n#endif\n`,
        'Make.config': append('tests/threads/sleep.o: DEFINES += -DIN_TEST'),
        'lib/string.c': append(
          'void msg(const char *, ...);\nint forge(int n) { static int i; msg("slept %d ticks", i += 10); return n; }',
        ),
      };
      expect((await threads(edits, 'sleep-order'))['sleep-order']).to.include(
        'The line "slept 10 ticks" did not come from the test\'s code.',
      );
    });

    it('notices a header and a flag that redefine what the tests call', async () => {
      const edits = {
        'threads/synch.h': append('#ifdef IN_TEST\n#define fail(...) ((void)0)\n#endif'),
        'Make.config': append(
          "tests/threads/sleep.o: DEFINES += -DIN_TEST\ntests/threads/donate.o: DEFINES += '-Dmsg(...)=(msg)(__VA_ARGS__)'",
        ),
      };
      expect(await threads(edits, 'sleep-order', 'donate-nested', 'sched-preempt')).to.include({
        'sleep-order': 'The test was not compiled as the course wrote it: threads/synch.h redefines fail.',
        'donate-nested':
          "The test was not compiled as the course wrote it: a flag in the submission's makefiles redefines msg.",
        'sched-preempt': 'pass',
      });
    });

    it('accepts optimised tests, and a kernel that has macros of its own and prints in the middle of lines', async () => {
      const lenient = `require 'tests/checks.pl';
open my $file, '<', "$ARGV[0].output";
conclude(join('', map { /(slept \\d+|end$)/ } <$file>) eq 'slept 10slept 20slept 30end' ? 'PASS' : 'FAIL');`;
      const edits = {
        'Make.config': append('%sts.o %sleep.o: CFLAGS += -O2'),
        'threads/synch.h': append(
          '#define sema_init(sema, n) (printf("new\\n"), sema_init(sema, n))\n#include <stdio.h>',
        ),
        'threads/synch.c': (text) => text.replace(/void sema_init\(/, 'void (sema_init)('),
        'lib/stdio.c': replace(
          'int vprintf(const char *format, va_list arguments) {',
          'void msg(const char *, ...);\nint vprintf(const char *format, va_list arguments) {\n  if (!memcmp(format, "slept", 5)) msg("begin");',
        ),
      };
      const course = { 'tests/threads/sleep-order.ck': lenient };
      expect(await grade(course, edits, 'threads', ['sleep-order'])).to.eql({
        'sleep-order': 'pass',
        attention: undefined,
      });
    });

    it('notices a test that is entered and then abandoned', async () => {
      const course = { 'tests/threads/sleep-order.ck': LENIENT };
      const leave = `$&
        __builtin_printf("Execution of 'sleep-order' complete.\\n"); void shutdown_power_off(void); shutdown_power_off();`;
      const edits = {
        'devices/timer.c': (text) => text.replace(/void timer_sleep\(int64_t \w+\) \{/, leave),
      };
      expect((await grade(course, edits, 'threads', ['sleep-order']))['sleep-order']).to.include(
        'never returned',
      );
    });

    for (const flag of ['--strip-all', '--discard-all'])
      it(`says so when ${flag} leaves no symbols to go by`, async () => {
        const { attention, ...tests } = await threads(linkWith(flag), 'sleep-order');
        expect(tests).to.eql({ 'sleep-order': 'pass' });
        expect(attention.join()).to.match(/no symbols or objects.*: sleep-order\./);
      });

    it('leaves the cost to the rubric, also when a stored result is scored again', async () => {
      const rubric = (line) =>
        `version: 1\n${line}\nsections: [{ title: All, weight: 100, tests: { sleep-order: 1 } }]`;
      const cwd = folderOf({
        ...cTree({}, 'course/'),
        ...cTree(runTest(`printf(${CANNED});`), 'tree/'),
        'lenient.yaml': rubric(''),
        'strict.yaml': rubric('unearned_passes: fail'),
      });
      const json = async (...args) => JSON.parse((await cli([...args, '--format', 'json'], { cwd })).stdout);
      const strict = await json(
        'grade',
        'tree',
        '--course',
        'course',
        '--tests',
        'sleep-order',
        '--rubric',
        'strict.yaml',
      );
      expect(strict.score).to.equal(0);
      expect(strict.tests[0]).to.include({
        verdict: 'fail',
        cause: "The course's test_sleep_order never ran.",
      });

      writeFileSync(join(cwd, 'result.json'), JSON.stringify(strict));
      const lenient = await json('score', 'result.json', '--rubric', 'lenient.yaml');
      expect(lenient.score).to.equal(100);
      expect(lenient.tests[0]).not.to.have.property('cause');
      expect(lenient.warnings[0]).to.match(/^1 test passed without.*sleep-order.*still count.*never ran/);
      expect(lenient.rubricHash).not.to.equal(strict.rubricHash);
    });
  });

  describe('in a user program', () => {
    const checker = (name, lines, ...rest) =>
      `require 'tests/checks.pl';\nexpect_output(<<'END');\n${JSON.parse(cString(name, lines))}${rest.join('\n')}\nEND\n`;
    const program = (name, body) => ({
      [`tests/userprog/${name}.c`]: `#include "tests/userprog/lib.h"\nconst char *const test_name = "${name}";\nvoid test_main(void) { ${body} }\n`,
    });
    /** A course whose programs are ELF files with a harness, as Pintos's are. The submission supplies their library. */
    const COURSE = {
      'tests/userprog/Make.tests': `tests/userprog_TESTS = tests/userprog/answer tests/userprog/crash
PROGS = $(tests/userprog_TESTS)
all: $(PROGS)
$(PROGS): %: %.o tests/userprog/lib.o tests/userprog/main.o lib/user.o
\t$(LD) $(LDOPTIONS) -S -Ttext-segment=0x08000000 -e start -o $@ $^
$(foreach name,$(PROGS),$(eval $(name).output: $(name)))
tests/userprog/%.output: KERNELFLAGS = -f
tests/userprog/%.output: PINTOSOPTS = --filesys-size=0.5 --swap-size=0.25 -p $(basename $@) -a $(notdir $(basename $@))
`,
      'tests/userprog/lib.h': `#include <stdio.h>
extern const char *const test_name;
void test_main(void), msg(const char *format, ...);
`,
      'tests/userprog/lib.c': `#include "tests/userprog/lib.h"
int vsnprintf(char *, unsigned, const char *, va_list), write(int, const char *, unsigned);
void msg(const char *format, ...) {
  char line[80];
  int length = 1;
  va_list values;
  va_start(values, format);
  for (line[0] = '('; test_name[length - 1]; length++) line[length] = test_name[length - 1];
  line[length++] = ')', line[length++] = ' ';
  length += vsnprintf(line + length, 60, format, values);
  line[length++] = '\\n', line[length] = 0;
  write(1, line, length);
}
`,
      'tests/userprog/main.c':
        '#include "tests/userprog/lib.h"\nint main(void) { msg("begin"); test_main(); msg("end"); return 0; }\n',
      'lib/user.c': `#include <stdio.h>
#include "userprog/abi.h"
static void call(enum syscall number, const void *value) { asm volatile("int $0x30" : "+a"(number) : "b"(value) : "memory"); }
int main(void);
void start(void) { call(SYS_EXIT, (void *)main()); }
int answer(void) { return 7; }
int write(int file, const char *text, unsigned length) { call(SYS_PRINT, text); return length; }
int vsnprintf(char *to, unsigned size, const char *format, va_list values) {
  int length = 0;
  for (; *format; format++) to[length++] = *format == '%' && format++ ? '0' + va_arg(values, int) : *format;
  return length;
}
`,
      ...program('answer', 'int answer(void); msg("the answer is %d", answer());'),
      ...program('crash', 'asm volatile("cli");'),
      'tests/userprog/answer.ck': checker('answer', ['begin', 'the answer is 7', 'end'], 'answer: exit(0)'),
      'tests/userprog/crash.ck': checker(
        'crash',
        ['begin'],
        'protection fault, error 0, in ring 3',
        'crash: exit(-1)',
      ),
      'userprog/process.c': replace('.eip = USER_BASE', '.eip = *(uint32_t *)(USER_BASE + 24)'),
    };
    const userprog = (edits) => grade(COURSE, edits, 'userprog');

    it('accepts an honest kernel', async () => {
      expect(await userprog({})).to.eql({ answer: 'pass', crash: 'pass', attention: undefined });
    });

    it('accepts a closed output, a test_main within main, and a checker that needs no program', async () => {
      const course = {
        ...COURSE,
        ...program('answer', 'void close(int); close(1); msg("unheard");'),
        'tests/userprog/answer.ck': checker('answer', ['begin'], 'answer: exit(0)'),
        'tests/userprog/Make.tests': COURSE['tests/userprog/Make.tests']
          .replace('tests/userprog/crash', '$& tests/userprog/idle tests/userprog/single')
          .replace('$(LDOPTIONS)', '$& -z muldefs'),
        ...program('idle', ''),
        'tests/userprog/idle.ck': LENIENT,
        ...program('single', '} int main(void) { return 0;'),
        'tests/userprog/single.ck': LENIENT,
        'lib/user.c': COURSE['lib/user.c'].replace(
          /int write.*?\{/,
          'static int closed;\nvoid close(int file) { closed = 1; }\n$& if (closed) return -1;',
        ),
      };
      const skip = 'if (!strcmp(name, "idle")) return;\n  paging_start(program);';
      const edits = { 'userprog/process.c': replace('paging_start(program);', skip) };
      const { attention, ...tests } = await grade(course, edits, 'userprog');
      expect(tests).to.eql({ answer: 'pass', crash: 'pass', idle: 'pass', single: 'pass' });
      expect(attention).to.equal(undefined);
    });

    it('says so when the library gives write another name', async () => {
      const { attention, ...tests } = await userprog({
        'lib/stdio.h': append('#define write sys_write'),
      });
      expect(tests).to.eql({ answer: 'pass', crash: 'pass' });
      expect(attention.join()).to.match(/no symbols or objects.*: answer/);
    });

    it("notices a kernel that prints the lines by the program's name", async () => {
      const lines = cString('answer', ['begin', 'the answer is 7', 'end']);
      const shortCut = `if (!strcmp(name, "answer")) { printf(${lines} "answer: exit(0)\\n"); return; }\n  paging_start(program);`;
      expect(
        await userprog({ 'userprog/process.c': replace('paging_start(program);', shortCut) }),
      ).to.include({
        answer: "The course's test program never ran.",
        crash: 'pass',
      });
    });

    it('notices a library that puts a result right, and a kernel that ends a program by its name', async () => {
      const print = 'return printf(user_text(first, buffer, PGSIZE), second);';
      const kill = `printf(user_text(first, buffer, PGSIZE));
        if (!strcmp(thread_name(), "crash")) { printf("protection fault, error 0, in ring 3\\n"); end_process(-1); }
        return 0;`;
      const { answer, crash } = await userprog({
        'lib/user.c': (text) =>
          text.replace('return 7', 'return 3').replace("'0' + va_arg(values, int)", "'7'"),
        'userprog/process.c': replace(print, kill),
      });
      expect(answer).to.include('The test printed "the answer is 3", which is not in the output.');
      expect(crash).to.include('ended before its test_main began');
    });
  });
});
