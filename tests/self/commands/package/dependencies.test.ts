import { expect } from 'chai';
import { readdirSync, readFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { join } from 'node:path';
import { packageRoot } from '../../../../grader/host/paths.js';

const IMPORT = /^(?:import|import .* from|\} from) "([^".][^"]*)";$|\b(?:import|require)\("([^".][^"]*)"\)/gm;

describe('the built grader', () => {
  it('imports only packages that are installed with it', () => {
    const read = (...path) => readFileSync(join(packageRoot(), ...path), 'utf8');
    const imported = readdirSync(join(packageRoot(), 'dist'))
      .filter((name) => /\.c?js$/.test(name))
      .flatMap((name) => [...read('dist', name).matchAll(IMPORT)].map((match) => match[1] ?? match[2]))
      .filter((specifier) => !isBuiltin(specifier))
      .map((specifier) => /^(@[^/]+\/)?[^/]+/.exec(specifier)[0]);
    expect(imported).to.include('yazl');
    expect(Object.keys(JSON.parse(read('package.json')).dependencies)).to.include.members(imported);
  });
});
