import { expect } from 'chai';
import { execa } from 'execa';
import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { parse } from 'shell-quote';
import { loadRubric } from '../../grader/judge/rubric/load.js';
import { hashRubric } from '../../grader/judge/rubric/rubric.js';
import { decodeToken, encodeToken } from '../../grader/run/scenarios/token.js';
import { cli } from './support/c-tree.js';
import { scratchFolders } from './support/scratch.js';
import { requireTools } from './support/tools.js';

const RELEASE = join(import.meta.dirname, 'fixtures/release-0.1');
const OPTIONS = ['--rubric', 'rubric.yaml', '--format', 'json'];
const TESTS = ['--tests', 'alarm-zero,alarm-single,priority-change', '-j1'];

const readJson = (...path) => JSON.parse(readFileSync(join(...path), 'utf8'));
const verdictsOf = ({ tests }) => tests.map(({ name, verdict }) => [name, verdict]);

describe('the files of release 0.1', () => {
  const folderOf = scratchFolders();
  const stored = readJson(RELEASE, 'result.json');
  let cwd;
  const command = (...args) => cli(args, { cwd, env: { XDG_CACHE_HOME: join(cwd, 'cache') } });

  before(async function () {
    requireTools(this, 'tar');
    cwd = folderOf({});
    cpSync(RELEASE, cwd, { recursive: true });
    await execa('tar', ['-xzf', 'hand-ins/ann.tar.gz'], { cwd });
  });

  it('gives the rubric the hash that it had', async () => {
    expect(hashRubric(await loadRubric(join(RELEASE, 'rubric.yaml')))).to.equal(stored.rubricHash);
  });

  it('scores the JSON result again, and loses none of it', async () => {
    const { stdout } = await command('score', 'result.json', ...OPTIONS);
    expect(JSON.parse(stdout)).to.eql(stored);
  });

  it('grades the TypeScript submission as that release did', async () => {
    const graded = JSON.parse((await command('grade', 'starter', ...OPTIONS, ...TESTS)).stdout);
    expect(verdictsOf(graded)).to.eql(verdictsOf(stored));
    expect(graded.sections).to.eql(stored.sections);
    expect(graded.run.sourceHash).to.equal(stored.run.sourceHash);
  });

  it('shows each finding again by its replay command, and reads its s1 token whole', async () => {
    const tokens = stored.findings.flatMap(({ replay }) => /--replay (s1\..*)/.exec(replay)?.[1] ?? []);
    expect(tokens).to.have.length(2);
    expect(tokens.map((token) => encodeToken(decodeToken(token)))).to.eql(tokens);
    for (const { message, replay } of stored.findings) {
      const { stdout, stderr } = await command(...parse(replay).slice(1));
      expect(stdout + stderr, replay).to.include(message.split('\n').at(-1));
    }
  });

  it("goes on in the batch's folder, but grades anew what that release graded", async () => {
    const state = join(cwd, 'grades/state/v1');
    const [record] = readdirSync(state);
    // The stored outcome is made to pass everything, so that its reuse would show in the score.
    const outcome = gunzipSync(readFileSync(join(state, record))).toString();
    expect(verdictsOf(JSON.parse(outcome).evidence)).to.eql(verdictsOf(stored));
    writeFileSync(join(state, record), gzipSync(outcome.replaceAll('"verdict":"fail"', '"verdict":"pass"')));

    const batch = () => command('batch', 'hand-ins', '--no-sandbox', ...OPTIONS, ...TESTS);
    expect((await batch()).stderr)
      .to.include('ann: 28.0%')
      .and.not.include('already run');
    expect(readdirSync(state)).to.have.length(2);
    expect((await batch()).stderr).to.include('already run');

    // The summary has every field that it had, and only the machine and the version differ.
    const [old, summary] = [RELEASE, cwd].map((folder) => readJson(folder, 'grades/summary.json'));
    const { machine, graderVersion } = summary.handIns[0].outcome.run;
    Object.assign(old.handIns[0].outcome.run, { machine, graderVersion });
    old.handIns[0].attention = [];
    const { sections, unjudged } = summary.handIns[0].outcome;
    Object.assign(old.handIns[0].outcome, { sections, unjudged });
    // That release only listed an unchanged starter, which now also needs attention.
    expect(summary.attention.map(({ who }) => who)).to.eql(old.unchanged);
    expect(summary).to.deep.include({ ...old, attention: summary.attention });
  });
});
