import { expect } from 'chai';
import { Redefinitions } from '../../../../grader/judge/earned/redefinitions.js';

const COURSE = {
  'lib/debug.h': '#define ASSERT(C) if (C) { } else { \\\n PANIC ("failed: %s", #C); }\n',
  'lib/stdio.h': 'static inline int putchar (int c) { return c; }\n',
  'tests/lib.h':
    'void msg (const char *, ...) FORMAT (1, 2);\nvoid compare (int size);\n#define CHECK(OK) if (!(OK)) fail ("no")\n',
  'tests/a.c':
    '#include <debug.h>\nvoid test_a (void) { int size = 1; ASSERT (size); CHECK (get ()); if (size) msg ("a"); compare (size); putchar (0); }',
  'Make.config': 'DEFINES = -Dcompare=same\n',
};

function find(header, file = '../../threads/thread.h') {
  const course = new Map(Object.entries(COURSE).map(([name, text]) => [name, Buffer.from(text)]));
  const unit = [
    `# 1 "${file}"`,
    header,
    '# 1 "../../tests/lib.h"',
    COURSE['tests/lib.h'],
    '# 1 "../../tests/a.c"',
    COURSE['tests/a.c'],
  ];
  return new Redefinitions(course, 'threads/build').find(unit.join('\n'), COURSE['tests/a.c']);
}

describe("a submission's header", () => {
  const CHANGES = {
    '#define msg say': 'redefines msg',
    '#define compare(n) 0': 'redefines compare',
    '#define fail(...)': 'redefines fail',
    '#define if(x) if (0)': 'redefines if',
    '#pragma redefine_extname msg say': 'redefines msg',
    '#define ASSERT(c) LEAVE\n#define LEAVE return': 'makes LEAVE leave the test',
    '#define get other\n#define other() (msg ("b"), 1)': "makes other report a test's result",
    '#define get() (msg ("b"), 1)': "makes get report a test's result",
    'void msg (const char *, ...) __asm__ ("say");': 'has its own version of msg',
    'static void msg (const char *f, ...) { if (f) { say (); } }': 'has its own version of msg',
    'static inline int get (void) { msg ("b"); return 1; }': 'has its own version of get',
  };
  for (const [header, change] of Object.entries(CHANGES))
    it(`changes a test with ${header.replace('\n', '; ')}`, () =>
      expect(find(header)).to.equal(`threads/thread.h ${change}`));

  const HARMLESS = [
    '#define get() (current ()->priority)',
    '#define ASSERT(c) do { if (!(c)) { printf ("return, msg (1)"); PANIC ("x"); } } while (0)',
    '#define FORMAT(a, b)',
    '#define debug msg ("here")',
    '#define size(list) do { if (!(list)) return; } while (0)',
    'static inline void size (void) { msg ("here"); }',
    '#define DEBUG(x) msg (x)\n#define TRY(x) if (!(x)) return',
    '#define msg say\n#undef msg',
    'void msg (const char *, ...);\nstruct note { char *msg; };\nvoid log (char *msg) __attribute__ ((cold));',
    'static inline void trace (void) { msg ("here"); }',
    'static inline int get (void) { printf ("here"); return 1; }',
    'static inline int putchar (int c) { return c; }',
  ];
  for (const header of HARMLESS)
    it(`changes nothing with ${header.replaceAll('\n', '; ')}`, () =>
      expect(find(header)).to.equal(undefined));

  it("may keep the course's own macro, whatever the ends of its lines", () => {
    const course = new Map([['lib/debug.h', Buffer.from('#define TRY(c) if (!(c)) \\\r\n return\r\n')]]);
    const unit = '# 1 "../../lib/debug.h"\n#define TRY(c) if (!(c)) return';
    expect(new Redefinitions(course, 'threads/build').find(unit, 'TRY (1);')).to.equal(undefined);
  });

  it("may repeat the course's own flags, and be a .c file that the test includes", () => {
    expect(find('#define compare same', '<command-line>')).to.equal(undefined);
    expect(find('static int get (void) { msg ("b"); }', '../../devices/bus.c')).to.equal(undefined);
  });
});
