// The packages that every command loads are bundled too: execa alone is over a hundred modules, which take longer
// to load than Node takes to start. All others stay external and load on first use.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

const BUNDLED = ['commander', 'diff', 'execa', 'picocolors', 'shell-quote'];

export const bundleOnlyStartUpPackages = {
  name: 'bundle-only-start-up-packages',
  setup(build) {
    const ours = build.initialOptions.absWorkingDir;
    build.onResolve({ filter: /^[@a-z]/ }, ({ path, importer }) => {
      const isFromPackage = !importer.startsWith(ours) || importer.includes('node_modules', ours.length);
      return isFromPackage || BUNDLED.includes(path) ? undefined : { external: true };
    });
  },
};

/** Gives bundled CommonJS code the `require` that it needs for Node's own modules. */
export const REQUIRE_BANNER =
  "import { createRequire as createBundleRequire } from 'node:module'; const require = createBundleRequire(import.meta.url);";

/** The licence of each package that went into the bundle. */
export function licenceNotices(root, { inputs }) {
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
