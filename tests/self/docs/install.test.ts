import { expect } from 'chai';
import { execa } from 'execa';
import { copyFileSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { packageRoot } from '../../../grader/host/paths.js';

describe('a global install', () => {
  let prefix;
  let clone;

  // The clone is linked into npm's global folder, has its dependencies, and has a build that only says that it ran.
  before(() => {
    prefix = mkdtempSync(join(tmpdir(), 'pintos-grader-install-'));
    clone = join(prefix, 'clone');
    for (const folder of ['clone/scripts', 'clone/node_modules/esbuild', 'lib/node_modules'])
      mkdirSync(join(prefix, folder), { recursive: true });
    copyFileSync(join(packageRoot(), 'scripts/bootstrap.js'), join(clone, 'scripts/bootstrap.js'));
    writeFileSync(join(clone, 'package.json'), '{ "type": "module" }');
    writeFileSync(join(clone, 'node_modules/esbuild/index.js'), '');
    writeFileSync(join(clone, 'scripts/build.js'), 'console.log("built");');
    symlinkSync(clone, join(prefix, 'lib/node_modules/pintos-grader'));
  });
  after(() => rmSync(prefix, { recursive: true }));

  const prepare = (env) =>
    execa(process.execPath, ['scripts/bootstrap.js'], {
      cwd: clone,
      env: { npm_config_global_prefix: prefix, ...env },
      reject: false,
    });

  it("builds the user's own clone", async () => {
    expect(await prepare({})).to.include({ exitCode: 0, stdout: 'built' });
  });

  it('stops before building, and names --install-links, when npm has linked its temporary clone', async () => {
    const result = await prepare({ _PACOTE_NO_PREPARE_: 'git+file:///repository' });
    expect(result).to.include({ exitCode: 1, stdout: '' });
    expect(result.stderr).to.include('npm install --global --install-links');
  });
});
