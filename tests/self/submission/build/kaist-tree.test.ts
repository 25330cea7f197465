import { expect } from 'chai';
import { join } from 'node:path';
import { planProject } from '../../../../grader/submission/build/plan.js';
import { filesToBuild } from '../../../../grader/submission/build/test-files.js';
import { layOver } from '../../../../grader/submission/intake/overlay.js';
import { architectureOf } from '../../../../grader/submission/prepare/source-tree.js';
import { dropIn } from '../../commands/drop-in/support.js';
import { C_TOOLS, cli, cTree } from '../../support/c-tree.js';
import { scratchFolders } from '../../support/scratch.js';
import { requireTools } from '../../support/tools.js';

/** A boot sector that prints the first byte of its file system, and stores the next digit there. It then resets. */
const LOADER = `
#ifndef __x86_64__
#error The compiler was not set for x86-64.
#endif
  .code16
  cli
  xor %ax, %ax
  mov %ax, %ds
  mov %ax, %es
  mov $0x20, %bl
  call command
  mov $0x8000, %di
  rep insw
  mov 0x8000, %al
  add $'0', %al
  mov $0x3f8, %dx
  out %al, %dx
  incb 0x8000
  mov $0x30, %bl
  call command
  mov $0x8000, %si
  rep outsw
  call await
  mov $0xfe, %al
  out %al, $0x64
  hlt
command:
  mov $0x1f6, %dx
  mov $0xf0, %al
  out %al, %dx
  mov $registers, %si
  mov $0x1f2, %dx
1:outsb
  inc %dx
  cmp $0x1f6, %dx
  jne 1b
  inc %dx
  mov %bl, %al
  out %al, %dx
await:
  mov $0x1f7, %dx
  in %dx, %al
  test $0x80, %al
  jnz await
  mov $0x1f0, %dx
  mov $256, %cx
  ret
registers:
  .byte 1, 0, 0, 0
  .org 510
  .word 0xaa55
`;

const TREE = {
  'Make.config': 'CFLAGS = -mcmodel=large\n',
  'threads/targets.mk': 'threads_SRC = threads/loader.S\n',
  'threads/loader.S': LOADER,
  'threads/Make.vars': '',
  'threads/Makefile': 'all: ; mkdir -p build && cp ../Makefile.build build/Makefile && $(MAKE) -C build\n',
  'Makefile.build': `TESTS = tests/twice
os.dsk: ../../threads/loader.S
\t$(CC) -c $< -o loader.o
\t$(LD) -e 0x7c00 -Ttext 0x7c00 --oformat binary loader.o -o $@
\tcp $@ loader.bin; cp $@ kernel.bin
data: ; echo > $@
tests/twice.output: os.dsk
\tpintos-mkdisk tmp.dsk 2
\tpintos -v -k -T 60 --fs-disk=tmp.dsk -p data:d -- -q -f < /dev/null 2> /dev/null > /dev/null
\tpintos -v -k -T 600 -m 20 -m 4 --fs-disk=tmp.dsk -- -q run twice < /dev/null > $@
`,
  'tests/twice.ck':
    'open my $in, "<", "$ARGV[0].output"; open my $out, ">", $ARGV[1]; print $out join("", <$in>) eq "1" ? "PASS\\n" : "FAIL\\n";\n',
};

function filesOf(texts) {
  return new Map(Object.entries(texts).map(([name, text]) => [name, Buffer.from(text)]));
}

describe('a tree of 64-bit Pintos', () => {
  const folderOf = scratchFolders();

  it('is known by its makefiles alone, or by its sources', () => {
    expect(architectureOf(filesOf(TREE))).to.equal('x86-64');
    expect(architectureOf(filesOf({ 'threads/mmu.c': '', 'include/threads/loader.h': '' }))).to.equal(
      'x86-64',
    );
    expect(architectureOf(filesOf({ ...TREE, 'Make.config': '# -mcmodel=large\n' }))).to.equal('i386');
  });

  it('is planned with the boot that prepares a disk, and the files which that boot needs', async function () {
    requireTools(this, 'make');
    const { tests } = await planProject(folderOf(TREE), 'threads', folderOf({}), undefined, 'x86-64');
    expect(tests[0].launch).to.include({ timeoutSeconds: 600, memoryMegabytes: 4 });
    expect(tests[0].setUp.map(({ memoryMegabytes }) => memoryMegabytes)).to.eql([256]);
    expect(filesToBuild(tests)).to.eql(['data']);
  });

  it('is built for x86-64 and booted twice on one disk, and a reset adds nothing to its transcript', async function () {
    requireTools(this, ...C_TOOLS);
    const { stdout, stderr } = await cli(['grade', folderOf(TREE), '--format', 'json', '--no-cache']);
    expect(JSON.parse(stdout || '{}').tests?.[0], stderr).to.include({ verdict: 'pass' });
    expect(JSON.parse(stdout).run).to.include({ machine: 'qemu', clockMips: 700 });
  });

  it('is refused on the Bochs machine, and by a 32-bit course', async () => {
    const tree = folderOf(TREE);
    const [bochs, course] = await Promise.all([
      cli(['grade', tree, '--machine', 'bochs']),
      cli(['grade', tree, '--course', folderOf(cTree()), '--no-sandbox']),
    ]);
    expect([bochs.exitCode, course.exitCode]).to.eql([2, 2]);
    expect(bochs.stderr).to.include('only on the qemu machine');
    expect(course.stderr).to.include("for x86-64, and the course's tests are for i386");
  });

  it('gives the drop-in its options, so that a missing disk is only left out', async () => {
    const resets = '\xb0\xfe\xe6\x64'.padEnd(510, '\0') + '\x55\xaa';
    const tree = folderOf({ ...TREE, 'threads/build/os.dsk': Buffer.from(resets, 'latin1') });
    const ran = await dropIn(
      'pintos',
      ['-t', '-T', '1', '-m', '4', '--fs-disk=gone.dsk', '--', '-q'],
      join(tree, 'threads/build'),
    );
    expect(ran).to.include({ exitCode: 0, stdout: '' });
    expect(ran.stderr).to.include('gone.dsk does not exist').and.include('rebooted');
  });

  it('takes a loose header to include/, and a new source to where targets.mk lists it', () => {
    const starter = filesOf({
      ...TREE,
      'include/threads/synch.h': '',
      'threads/synch.c': '#include "threads/synch.h"\n',
    });
    const handed = filesOf({
      'synch.h': 'new',
      'fair.c': 'fair',
      'targets.mk': 'threads_SRC += threads/fair.c\n',
    });
    const { files } = layOver(starter, [[...handed].map(([name, bytes]) => ({ name, bytes }))]);
    expect(['include/threads/synch.h', 'threads/fair.c'].map((name) => String(files.get(name)))).to.eql([
      'new',
      'fair',
    ]);
  });
});
