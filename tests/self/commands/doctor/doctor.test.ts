import { expect } from 'chai';
import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { nodeProblem } from '../../../../grader/host/node-version.js';
import { packageRoot } from '../../../../grader/host/paths.js';
import { findTool, installCommand, PACKAGES } from '../../../../grader/host/tools.js';
import { C_TOOLS, cli } from '../../support/c-tree.js';
import { scratchFolders } from '../../support/scratch.js';
import { requireTools } from '../../support/tools.js';

describe('doctor', () => {
  const folderOf = scratchFolders();

  it('passes a computer that can grade, in colour only if that is wanted', async function () {
    requireTools(this, ...C_TOOLS);
    const plain = await cli(['doctor'], { env: { FORCE_COLOR: '1', NO_COLOR: '1' } });
    expect(plain.exitCode).to.equal(0);
    expect(plain.stdout)
      .to.match(/^ok +Compiler/m)
      .and.match(/^ok +Machine/m)
      .and.not.include('\x1b');
    expect((await cli(['doctor'], { env: { FORCE_COLOR: '1', NO_COLOR: '' } })).stdout).to.include(
      '\x1b[32m',
    );
  });

  it('gives one command for all that is lacking', async () => {
    const { exitCode, stdout } = await cli(['doctor'], { env: { PATH: folderOf({}) } });
    expect(exitCode).to.equal(2);
    expect(stdout.match(/^MISSING +\w+/gm).map((row) => row.split(/ +/)[1])).to.eql([
      'Compiler',
      'make',
      'Perl',
    ]);
    expect(stdout)
      .to.match(/^optional +Sandbox/m)
      .and.match(/^optional +clang +Berkeley/m)
      .and.match(/install \S*gcc.* make perl.* \S*gdb/);
  });

  it('names a module that Perl cannot load', async function () {
    requireTools(this, 'perl');
    const { stdout } = await cli(['doctor'], { env: { PERL5LIB: folderOf({ 'Term/ANSIColor.pm': 'die' }) } });
    expect(stdout).to.match(/^MISSING +Perl .* lacks Term::ANSIColor,/m);
  });

  it('is not satisfied by a gcc that cannot make i386 code', async function () {
    requireTools(this, 'ld', 'objcopy');
    const PATH = folderOf({});
    for (const tool of ['ld', 'objcopy']) symlinkSync(findTool(tool), join(PATH, tool));
    writeFileSync(join(PATH, 'gcc'), '#!/bin/sh\n[ "$1" = --version ]\n', { mode: 0o755 });
    expect((await cli(['doctor'], { env: { PATH } })).stdout).to.match(/^MISSING +Compiler/m);
  });

  for (const [manager, isX86, command] of [
    ['apt', true, 'sudo apt-get install gcc binutils gdb'],
    ['apt', false, 'sudo apt-get install gcc-i686-linux-gnu binutils-i686-linux-gnu gdb-multiarch'],
    ['dnf', true, 'sudo dnf install gcc binutils gdb'],
    ['dnf', false, 'sudo dnf install gcc-x86_64-linux-gnu binutils-x86_64-linux-gnu gdb'],
    ['brew', true, 'brew install i686-elf-gcc i686-elf-binutils i386-elf-gdb'],
    ['brew', false, 'brew install i686-elf-gcc i686-elf-binutils i386-elf-gdb'],
  ]) {
    it(`knows the packages of ${manager} on ${isX86 ? 'x86' : 'ARM'}`, () => {
      const wanted = [PACKAGES.toolchain, PACKAGES.binutils, PACKAGES.gdb];
      expect(installCommand(wanted, { manager, isX86 })).to.equal(command);
    });
  }

  it('asks for the Node that package.json does', () => {
    const { engines } = JSON.parse(readFileSync(join(packageRoot(), 'package.json'), 'utf8'));
    const [major, minor] = engines.node.match(/\d+/g).map(Number);
    for (const version of [`${major}.${minor}.0`, `${major + 1}.0.0`])
      expect(nodeProblem(version)).to.equal(undefined);
    for (const version of [`${major}.${minor - 1}.9`, `${major - 1}.99.0`])
      expect(nodeProblem(version)).to.include(version);
  });
});
