// Makes a checkout runnable, so that `npm start`, `npm test`, `npm pack` or a global install can come first after cloning.
import { spawnSync } from 'node:child_process';
import { existsSync, realpathSync } from 'node:fs';
import { join } from 'node:path';

const ROOT = join(import.meta.dirname, '..');

function dependenciesInstalled() {
  try {
    import.meta.resolve('esbuild');
    return true;
  } catch {
    return false;
  }
}

/**
 * For `npm install --global git+URL`, npm prepares a temporary clone with a second npm, which wrongly inherits `--global`.
 * That one replaces the installation with a link to the clone, while the first is still unpacking into it, so no repair is safe.
 */
function isLinkedTemporaryClone() {
  const { _PACOTE_NO_PREPARE_: gitUrl, npm_config_global_prefix: prefix } = process.env;
  if (!gitUrl || !prefix) return false;
  const installed = join(prefix, 'lib', 'node_modules', 'pintos-grader');
  return existsSync(installed) && realpathSync(installed) === ROOT;
}

if (isLinkedTemporaryClone()) {
  console.error('npm cannot install pintos-grader globally from a git URL without --install-links.');
  console.error('Run the same command again with that flag: npm install --global --install-links git+URL');
  process.exitCode = 1;
} else if (dependenciesInstalled()) {
  await import('./build.js');
} else {
  // execa is not installed yet. `npm ci` builds through the `prepare` script; its chatter goes to stderr.
  // The npm that runs us passes its options down, such as `--global`, which are not meant for this one.
  const install = spawnSync(
    'npm ci --include=dev --global=false --prefix=. --dry-run=false --no-audit --no-fund',
    {
      cwd: ROOT,
      stdio: ['ignore', process.stderr, process.stderr],
      shell: true,
    },
  );
  process.exitCode = install.status ?? 1;
}
