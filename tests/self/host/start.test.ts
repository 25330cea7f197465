import { expect } from 'chai';
import { execa } from 'execa';
import { copyFileSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { graderVersion, packageRoot } from '../../../grader/host/paths.js';
import { scratchFolders } from '../support/scratch.js';

describe('the script of all programs', () => {
  const folderOf = scratchFolders();
  const dist = join(packageRoot(), 'dist');

  it('is strict, as the modules that it was made from are', () => {
    expect(readFileSync(join(dist, 'programs.cjs'), 'latin1')).to.match(
      /^\(function \(.*\) \{\s*.use strict.;/,
    );
  });

  it('names source files and lines in the stack trace of a fault', async () => {
    const fault = 'process.stdout.write = () => { throw new Error("planted"); };';
    const args = ['--import', `data:text/javascript,${fault}`, join(dist, 'pintos.js'), '--help'];
    const { stderr } = await execa(process.execPath, args, { reject: false });
    const [, file, line] = /\((grader\/\S+\.ts):(\d+)\)/.exec(stderr);
    expect(readFileSync(join(packageRoot(), file), 'utf8').split('\n')[line - 1]).to.include('stdout.write');
  });

  for (const [flaw, spoil] of Object.entries({
    empty: (bytes) => bytes.subarray(0, 0),
    'cut short': (bytes) => bytes.subarray(0, bytes.length >> 1),
    'no bytecode at all': (bytes) => bytes.fill('x'),
  })) {
    it(`starts although its saved bytecode is ${flaw}`, async () => {
      const root = folderOf({
        'package.json': readFileSync(join(packageRoot(), 'package.json')),
        'dist/cli.js': '',
      });
      for (const name of ['cli.js', 'start.js', 'programs.cjs'])
        copyFileSync(join(dist, name), join(root, 'dist', name));
      const name = readdirSync(dist).find((file) => file.endsWith('.bytecode'));
      writeFileSync(join(root, 'dist', name), spoil(readFileSync(join(dist, name))));
      const { stdout } = await execa(process.execPath, [join(root, 'dist', 'cli.js'), '--version']);
      expect(stdout).to.include(graderVersion());
    });
  }
});
