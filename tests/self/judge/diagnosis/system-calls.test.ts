import { expect } from 'chai';
import picocolors from 'picocolors';
import { failureBody } from '../../../../grader/report/common/terminal-failures.js';
import { C_TOOLS, cTree } from '../../support/c-tree.js';
import { scratchFolders } from '../../support/scratch.js';
import { requireTools } from '../../support/tools.js';
import { gradeFor, placeOf } from './support.js';

const PROCESS = 'userprog/process.c';

/** Pintos's own convention, in place of the fixture's: the number and the arguments are on the user's stack. */
const LIBRARY = `#pragma once
static inline int call(int number, const void *first, const void *second) {
  int result = 0x08001234;
  asm volatile("pushl $0; pushl %3; pushl %2; pushl %1; int $0x30; addl $16, %%esp"
               : "+a"(result) : "r"(number), "r"(first), "r"(second) : "memory");
  return result;
}
#define wait(child) call(3, (void *)child, 0)
#define create(name) call(4, name, 0)
#define remove(name) call(5, name, 0)
#define open(name) call(6, name, 0)
#define complain(text) call(9, (void *)1, "(test) " text ": FAILED\\n")
#define mkdir(name) call(16, name, 0)
void test(void);
void __attribute__((section(".start"))) start(void) { test(); call(1, 0, 0); }
`;

/** Each call has a fault of its own. */
const HANDLER = `#include "threads/malloc.h"
bool filesys_create(const char *name) { return true; }
bool filesys_remove(const char *name) { return true; }
void *filesys_open(const char *name) { return *name == 'm' ? NULL : malloc(4000); }
static void syscall_handler(struct intr_frame *frame) {
  uint32_t *words = (uint32_t *)frame->esp;
  const char *name = (const char *)words[1];
  switch (words[0]) {
    case 1: end_process(0);
    case 3: frame->eax = 77; break;
    case 4: frame->eax = name == NULL || (strlen(name) < 4 && filesys_create(name)); break;
    case 5: filesys_remove(name); break;
    case 6: frame->eax = filesys_open(name) ? 2 : *name == 'm' ? 3 : -1; break;
    case 9: printf("%s", (const char *)words[2]); break;
    case 16: { void *file = filesys_open(name); ASSERT(file != NULL); }
  }
}`;

const PROGRAMS = {
  refused: 'create("a"); if (!create("sample")) complain("create");',
  unanswered: 'if (remove("a") != 1) complain("remove");',
  unnoticed: 'if (open("missing") != -1) complain("open");',
  wrong: 'if (wait(5) != 81) complain("wait returned 77");',
  innocent: 'wait(5); complain("its size is not 77");',
  careless: 'create(0); complain("should have exited");',
  leaky: 'while (open("a") > 1) continue; complain("open");',
  unchecked: 'mkdir("missing");',
};

describe('diagnosing a system call', function () {
  this.timeout(120_000);
  const folderOf = scratchFolders();
  let root;
  let results;

  before(async function () {
    requireTools(this, ...C_TOOLS, 'addr2line', 'readelf');
    const tests = Object.entries(PROGRAMS).flatMap(([name, body]) => [
      [`tests/userprog/${name}.c`, `#include "tests/userprog/user.h"\nvoid test(void) { ${body} }\n`],
      [`tests/userprog/${name}.ck`, "require 'tests/checks.pl';\nexpect_output('');\n"],
    ]);
    const names = Object.keys(PROGRAMS);
    const edits = {
      ...Object.fromEntries(tests),
      'tests/userprog/user.h': LIBRARY,
      'tests/userprog/Make.tests': (text) =>
        text.replace(/ring-three.*/, `${names.join(' ')})`).replace(/^EXTRA_GRADES.*/m, ''),
      [PROCESS]: (text) => text.replace(/^static void syscall_handler.*/m, () => HANDLER),
    };
    root = folderOf(cTree(edits));
    results = await gradeFor(root, names, { project: 'userprog' });
  });

  it('lists the last calls with their results, and finds one that the handler refused', () => {
    expect(results.refused.details.slice(-3)).to.eql([
      'Its last system calls:',
      '  create ("a", 0) gave true',
      '  create ("sample", 0) gave false',
    ]);
    expect(results.refused.guess).to.include('fails without calling filesys_create');
  });

  it('tells a result that is never stored from a failure that is not noticed, and from a wrong number', () => {
    expect(results.unanswered.guess).to.include("the handler of remove stores no result in the frame's eax");
    expect(results.unnoticed.guess).to.equal('the handler of open does not notice that filesys_open failed.');
    expect(results.wrong.guess).to.equal('wait gives the wrong result.');
    expect(results.careless.guess).to.include('create accepts a bad pointer');
  });

  it('does not blame a call that nothing speaks against', () => {
    expect(results.innocent.details.at(-1)).to.equal('  wait (5) gave 77');
    expect(results.innocent.guess).to.equal(undefined);
  });

  it('names the allocation that has used up the memory', () => {
    const { guess, text } = results.leaky;
    const place = `filesys_open (${placeOf(root, PROCESS, 'malloc(4000)')})`;
    expect(guess).to.include('run out of memory');
    expect(text).to.include(`malloc gave NULL to ${place}`);
    expect(text.split('Not freed:\n')[1].split('\n')[0])
      .to.match(/^ {2}\d{3,} kB in \d{3} allocations by/)
      .and.to.include(place);
  });

  it('says when the kernel has not waited for the program', async () => {
    const hasty = folderOf(
      cTree({ [PROCESS]: (text) => text.replace('  sema_down(&ended);', '  intr_disable();') }),
    );
    const { text } = (await gradeFor(hasty, ['ring-three'], { project: 'userprog' }))['ring-three'];
    expect(text)
      .to.include('process_wait returns without waiting')
      .and.include('"ring-three" was still ready');
  });

  it('traces a null pointer to the call that gave it, and shows no output past the panic', () => {
    expect(results.unchecked.guess).to.equal('syscall_handler does not check whether filesys_open failed.');
    const output = `${results.unchecked.output}Kernel PANIC recursion\n`;
    const body = failureBody({ ...results.unchecked, output }, picocolors.createColors(false));
    expect(body.at(-1)).to.match(/PANIC at .*file != NULL/);
  });
});
