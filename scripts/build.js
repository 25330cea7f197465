// Makes `dist/NAME.js` of each `NAME.entry.ts` under grader/.
import { build } from 'esbuild';
import { execaSync } from 'execa';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';

const root = join(import.meta.dirname, '..');
const dist = join(root, 'dist');
const ENTRY_SUFFIX = '.entry.ts';

/** These stay ES modules. Every other entry is a program, which `start` runs from one script that holds them all. */
const MODULES = ['index', 'precompile', 'start', 'suite-child', 'typescript-hooks'];

// The packages that every command loads are bundled too: execa alone is over a hundred modules, which take longer
// to load than Node takes to start. All others stay external and load on first use.
const BUNDLED = ['commander', 'diff', 'execa', 'picocolors', 'shell-quote'];

const bundleOnlyStartUpPackages = {
  name: 'bundle-only-start-up-packages',
  setup(build) {
    build.onResolve({ filter: /^[@a-z]/ }, ({ path, importer }) => {
      const isFromPackage = !importer.startsWith(root) || importer.includes('node_modules', root.length);
      return isFromPackage || BUNDLED.includes(path) ? undefined : { external: true };
    });
  },
};

/** Gives bundled CommonJS code the `require` that it needs for Node's own modules. */
const REQUIRE_BANNER =
  "import { createRequire as createBundleRequire } from 'node:module'; const require = createBundleRequire(import.meta.url);";

/** The licence of each package that went into the bundle. */
function licenceNotices({ inputs }) {
  const folders = Object.keys(inputs).flatMap(
    (path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? [],
  );
  return [...new Set(folders)]
    .map((folder) => {
      const file = readdirSync(join(root, folder)).find((name) => /^licen[sc]e/i.test(name));
      if (file === undefined) throw new Error(`${folder} has no licence file, so it cannot be bundled.`);
      return `${folder.replace(/^.*node_modules\//, '')}\n\n${readFileSync(join(root, folder, file), 'utf8')}`;
    })
    .sort()
    .join(`\n${'-'.repeat(80)}\n`);
}

const entryPoints = readdirSync(join(root, 'grader'), { recursive: true })
  .filter((path) => path.endsWith(ENTRY_SUFFIX))
  .map((path) => ({ in: join(root, 'grader', path), out: basename(path, ENTRY_SUFFIX) }));

/** The files whose types the package exports. */
const PUBLIC_SOURCES = ['grader/commands/library/index.entry.ts', 'tests/pintos-api.ts'];

// Compiling the built-in kernel, its rubrics and the types takes longer than all the rest, so they stay while their inputs do.
const SLOW_INPUTS = ['kernel', 'rubrics', 'grader/judge/rubric', 'grader/submission/typescript']
  .flatMap((folder) => readdirSync(join(root, folder), { recursive: true }).map((path) => join(folder, path)))
  .filter((path) => /\.(ts|yaml)$/.test(path))
  .concat('emulator/guest.ts', 'package.json', PUBLIC_SOURCES);
const hash = createHash('sha256');
for (const path of SLOW_INPUTS.sort()) hash.update(path).update(readFileSync(join(root, path)));
const stamp = `inputs.${hash.digest('hex').slice(0, 16)}.stamp`;
const slowOutputs = ['built-in-kernel.json', 'built-in-rubrics.json', 'types', stamp];
const areCurrent = slowOutputs.every((name) => existsSync(join(dist, name)));

mkdirSync(dist, { recursive: true });
for (const name of readdirSync(dist)) {
  if (!areCurrent || !slowOutputs.includes(name)) rmSync(join(dist, name), { recursive: true });
}
const COMMON = {
  absWorkingDir: root,
  bundle: true,
  platform: 'node',
  target: 'node20.19',
  plugins: [bundleOnlyStartUpPackages],
  minifySyntax: true,
  logLevel: 'warning',
};
const isModule = ({ out }) => MODULES.includes(out);
await build({
  ...COMMON,
  entryPoints: entryPoints.filter((entry) => isModule(entry) && entry.out !== 'start'),
  outdir: dist,
  splitting: true,
  format: 'esm',
  banner: { js: REQUIRE_BANNER },
  sourcemap: true,
});
await build({
  ...COMMON,
  entryPoints: entryPoints.filter(({ out }) => out === 'start'),
  outdir: dist,
  format: 'esm',
});

const programs = entryPoints.filter((entry) => !isModule(entry));
const starters = programs.map(
  (entry) => `${JSON.stringify(entry.out)}: () => startProgram(() => require(${JSON.stringify(entry.in)}))`,
);
const { metafile, outputFiles } = await build({
  ...COMMON,
  stdin: {
    contents: `const { startProgram } = require('./grader/host/user-limits.ts');
module.exports = { ${starters.join(', ')} };`,
    resolveDir: root,
  },
  format: 'cjs',
  // A script that comes from saved bytecode cannot import.
  supported: { 'dynamic-import': false },
  define: { 'import.meta.url': 'moduleUrl', 'import.meta.dirname': 'moduleFolder' },
  // Modules are strict by nature, and a script must ask.
  banner: { js: '(function (module, require, moduleUrl, moduleFolder) { "use strict";' },
  footer: { js: '})' },
  minifyWhitespace: true,
  lineLimit: 200,
  outfile: join(dist, 'programs.cjs'),
  // Only `describeFault` reads the map, so a normal start pays nothing for it.
  sourcemap: 'external',
  sourcesContent: false,
  metafile: true,
  write: false,
});
// V8 holds a script in half the room if it is all ASCII. esbuild leaves regular expressions and tagged templates alone.
const escape = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
for (const { path, text } of outputFiles) writeFileSync(path, text.replace(/[^\0-\x7f]/g, escape));
for (const { out } of programs) {
  const launcher = `#!/usr/bin/env node\nimport { start } from './start.js';\nstart('${out}');\n`;
  writeFileSync(join(dist, `${out}.js`), launcher, { mode: 0o755 });
}
execaSync(process.execPath, [join(root, 'scripts', 'bytecode.js')], { env: { NODE_OPTIONS: '' } });

// The script and the style sheet that go inside each HTML report.
await build({
  entryPoints: ['page.ts', 'page.css'].map((name) => join(root, 'grader/report/html/browser', name)),
  outdir: join(dist, 'browser'),
  bundle: true,
  minify: true,
  target: 'es2022',
  logLevel: 'warning',
});
writeFileSync(join(dist, 'THIRD-PARTY-LICENCES.txt'), licenceNotices(metafile));

if (!areCurrent) {
  await import(pathToFileURL(join(dist, 'precompile.js')).href);
  const { default: ts } = await import('typescript');
  for (const fileName of PUBLIC_SOURCES) {
    const { outputText } = ts.transpileDeclaration(readFileSync(join(root, fileName), 'utf8'), { fileName });
    const path = join(dist, 'types', fileName.replace(/ts$/, 'd.ts'));
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, outputText);
  }
  writeFileSync(join(dist, stamp), '');
}
