import { expect } from 'chai';
import fc from 'fast-check';
import MarkdownIt from 'markdown-it';
import { SaxesParser } from 'saxes';
import { foldReports } from '../../../grader/guest/monitors/report.js';
import { formatPercent } from '../../../grader/judge/rubric/score.js';
import { shownPart } from '../../../grader/report/common/secrets.js';
import { platformOf, renderReport } from '../../../grader/report/formats.js';
import { renderHtml } from '../../../grader/report/html/report-page.js';
import { logOf, markdown } from '../../../grader/report/platforms/prose.js';
import { viewOf } from '../../../grader/report/platforms/view.js';
import { findingOf, reportOf, RUBRIC_YAML } from '../support/reports.js';

const RESULTS = { nap: 'pass', doze: { verdict: 'fail', message: 'Woke early.' }, wake: 'pass' };
const UNBUILT = { nap: 'fail', doze: 'fail', wake: 'fail' };
const BUILD_FAILURE = "threads/init.c:7:1: error: expected ';'";
const WITHOUT_SECRECY = ['junit', 'github', 'classroom50', 'autolab', 'prairielearn'];

const json = async (report, format) => JSON.parse(await renderReport(report, format));

/** Each element of a document that a strict parser accepts. */
function elementsOf(xml) {
  const elements = [];
  const parser = new SaxesParser();
  parser.on('opentag', ({ name, attributes }) => elements.push({ tag: name, ...attributes, text: '' }));
  parser.on('text', (text) => text.trim() && (elements.at(-1).text += text));
  parser.write(xml).close();
  return elements;
}

/** The lines of a log that GitHub's runner would obey. */
function commandsIn(log) {
  let token;
  return log.split(/\r?\n|\r/).filter((line) => {
    if (token !== undefined) {
      if (line === `::${token}::`) token = undefined;
      return false;
    }
    token = /^::stop-commands::(.+)/.exec(line)?.[1];
    return token === undefined && /^\s*::|##\[/.test(line);
  });
}

describe("the platforms' formats", () => {
  it('gives Gradescope the score, and each test its share', async () => {
    const { score, tests, output, output_format } = await json(reportOf(RESULTS), 'gradescope');
    expect({ score, output_format }).to.eql({ score: 60, output_format: 'text' });
    expect(output).to.include('clock 1.5 MIPS, seed 7');
    expect(tests.map((test) => [test.name, test.status, test.score, test.max_score, test.output])).to.eql([
      ['nap', 'passed', 20, 20, ''],
      ['doze', 'failed', 0, 40, 'Woke early.'],
      ['wake', 'passed', 40, 40, ''],
    ]);
  });

  it('writes JUnit cases that fail, pass or are skipped', async () => {
    const report = reportOf({ nap: 'pass', doze: RESULTS.doze }, { notRun: ['tests/demo/wake'] });
    const elements = elementsOf(await renderReport(report, 'junit'));
    expect(elements[1]).to.include({ tag: 'testsuite', tests: '3', failures: '1', skipped: '1' });
    expect(elements.slice(2, -1).map(({ tag, name, text }) => [tag, name ?? text])).to.eql([
      ['testcase', 'nap'],
      ['testcase', 'doze'],
      ['failure', 'Woke early.'],
      ['testcase', 'wake'],
      ['skipped', 'This test was not run.'],
    ]);
  });

  it("ends Autolab's feedback with a score for each section", async () => {
    const lines = (await renderReport(reportOf(RESULTS), 'autolab')).trimEnd().split('\n');
    expect(JSON.parse(lines.at(-1))).to.eql({ scores: { Sleeping: 20, Waking: 40 } });
  });

  it('keeps a colon in a title from Autolab, which would put quotes around the word before it', async () => {
    const report = reportOf(RESULTS, {}, RUBRIC_YAML.replace('Waking', '"Part 2: waking"'));
    const line = (await renderReport(report, 'autolab')).trimEnd().split('\n').at(-1);
    expect(line).not.to.match(/[a-z\d]:/i);
    expect(JSON.parse(line).scores).to.eql({ Sleeping: 20, 'Part 2: waking': 40 });
  });

  it('tells staff of an unearned pass and of edited tests, and accuses no student', async () => {
    const [unearned, edited] = ['The test was never entered.', 'These differ: tests/demo/nap.c.'];
    const results = { ...RESULTS, nap: { verdict: 'pass', unearned } };
    const report = reportOf(results, { notes: [edited], attention: [edited] });
    const { extra_data, ...gradescope } = await json(report, 'gradescope');
    const prairielearn = await json(report, 'prairielearn');
    const logIn = async (format) => logOf(viewOf(report), await platformOf(format));
    for (const forStaff of [extra_data.for_staff.join(), await logIn('prairielearn')])
      expect(forStaff).to.include(unearned).and.include(edited);
    expect(JSON.stringify([gradescope, prairielearn])).not.to.match(/never entered|earning|more notes/);

    const texts = await Promise.all(['autolab', 'github', 'junit'].map((name) => renderReport(report, name)));
    for (const text of [...texts, markdown(viewOf(report)), await logIn('classroom50')])
      expect(text)
        .to.include('has more notes')
        .and.not.match(/never entered|earning/);
    expect(await renderReport(reportOf(RESULTS), 'autolab')).not.to.include('more notes');
  });

  it('gives PrairieLearn a fraction, which a bonus cannot take past 1', async () => {
    expect(await json(reportOf(RESULTS), 'prairielearn')).to.include({ gradable: true, score: 0.6 });
    const bonus = reportOf({ ...RESULTS, doze: 'pass' }, {}, RUBRIC_YAML.replace('40', '50'));
    expect(await json(bonus, 'prairielearn')).to.include({ score: 1 });
  });

  it("gives Classroom 50 whole numbers that add up to the report's score, penalties included", async () => {
    const section = fc.record({
      weight: fc.integer({ min: 1, max: 999 }),
      tests: fc.array(fc.tuple(fc.integer({ min: 1, max: 9 }), fc.boolean()), { minLength: 1 }),
      penalty: fc.integer({ min: 1, max: 9 }),
    });
    const property = fc.asyncProperty(
      fc.array(section, { minLength: 1 }),
      fc.boolean(),
      async (all, broken) => {
        const sections = all.map(({ weight, tests, penalty }, s) => ({
          title: `Part ${s}`,
          weight: weight / 10,
          visibility: s % 3 === 2 ? 'hidden' : 'visible',
          tests: Object.fromEntries(tests.map(([points], t) => [`t${s}-${t}`, points])),
          rules: { 'no-nesting': -penalty },
        }));
        const results = all.flatMap(({ tests }, s) =>
          tests.map(([, ok], t) => [`t${s}-${t}`, ok ? 'pass' : 'fail']),
        );
        const rest = { findings: broken ? [findingOf('no-nesting')] : [] };
        const report = reportOf(Object.fromEntries(results), rest, JSON.stringify({ version: 1, sections }));
        const result = await json(report, 'classroom50');
        expect((result.score / 10).toFixed(1)).to.equal(formatPercent(report.percent));
        expect((result['max-score'] / 10).toFixed(1)).to.equal(formatPercent(report.maxPercent));
        for (const field of ['score', 'max-score']) {
          const values = result.tests.map((test) => test[field]);
          expect(values.every((value) => Number.isInteger(value) && value >= 0)).to.equal(true);
          expect(values.reduce((a, b) => a + b)).to.equal(result[field]);
        }
      },
    );
    await fc.assert(property, { seed: 1, numRuns: 40 });
  });

  it("keeps a penalty within its section in the students' score too", () => {
    const sections = [
      { title: 'Sleeping', weight: 20, tests: { nap: 1 }, rules: { 'no-nesting': -3 } },
      { title: 'Waking', weight: 50, tests: { wake: 1 } },
      { title: 'Dozing', weight: 30, tests: { doze: 1 }, visibility: 'hidden' },
    ];
    const rest = { findings: [findingOf('no-nesting')] };
    const report = reportOf(RESULTS, rest, JSON.stringify({ version: 1, sections }));
    expect(report.percent).to.equal(50);
    expect(shownPart(report)).to.include({ percent: 50, maxPercent: 70 });
    expect(shownPart(report).sections.map(({ points }) => points)).to.eql([0, 1]);
    expect(viewOf(report).summary[0]).to.include('50.0% of 70.0%');
  });

  it("keeps to GitHub's ten annotations of a kind, and names the failures past them", async () => {
    const many = Object.fromEntries(Array.from({ length: 12 }, (_, n) => [`extra-${n}`, 'fail']));
    const commands = commandsIn(await renderReport(reportOf({ ...RESULTS, ...many }), 'github'));
    const errors = commands.filter((line) => line.startsWith('::error'));
    expect(errors).to.have.length(10);
    expect(errors[0]).to.equal('::error title=doze::Woke early.');
    expect(errors[9]).to.equal('::error title=4 more::extra-8%0Aextra-9%0Aextra-10%0Aextra-11');
  });

  it('reports a failed build everywhere', async () => {
    const report = reportOf(UNBUILT, { buildFailure: BUILD_FAILURE });
    for (const format of ['gradescope', 'github', 'autolab', 'prairielearn'])
      expect(await renderReport(report, format), format).to.include(BUILD_FAILURE);
    expect(await json(report, 'gradescope')).to.include({ score: 0 });
    expect(await json(report, 'classroom50')).to.include({ score: 0, 'max-score': 1000 });
    expect(await json(report, 'prairielearn'))
      .to.include({ gradable: false })
      .and.not.have.property('score');
    expect(elementsOf(await renderReport(report, 'junit'))[3].text).to.include(BUILD_FAILURE);
  });

  it("keeps within each platform's size, whatever the kernel printed", async () => {
    const noisy = { verdict: 'fail', message: `${'\x01"'.repeat(200)}\n`.repeat(45) };
    const many = Object.fromEntries(Array.from({ length: 100 }, (_, n) => [`extra-${n}`, noisy]));
    const report = reportOf({ ...RESULTS, ...many });
    for (const format of ['gradescope', 'autolab', 'prairielearn']) {
      const text = await renderReport(report, format);
      expect(Buffer.byteLength(text), format).to.be.within(100_000, 1_000_000);
      expect(text).to.include('extra-99');
    }
  });
});

describe("a submission's text on a platform", () => {
  const hostile =
    '`</failure>]]><img src=x> & \uffff\0 [a](b) %0A,:\n```\n::add-mask::x\r##[error]y\n# Score';
  const failure = { verdict: 'fail', message: hostile };
  const reports = [{}, { buildFailure: hostile }].map((rest) =>
    reportOf({ ...RESULTS, [hostile.replace('/', '')]: failure }, { notes: [hostile], ...rest }),
  );

  it('stays text in XML', async () => {
    for (const report of reports) {
      const elements = elementsOf(await renderReport(report, 'junit'));
      expect(elements.map(({ tag }) => tag)).not.to.include('img');
      expect(elements.findLast(({ tag }) => tag === 'failure').text).to.include('</failure>]]><img src=x> &');
    }
  });

  it('stays text in Markdown', () => {
    for (const report of reports) {
      const html = new MarkdownIt({ html: true, linkify: true }).render(markdown(viewOf(report)));
      expect(html)
        .to.include('&lt;img src=x&gt;')
        .and.not.match(/<(img|a|h1)\b/);
    }
  });

  it('gives GitHub no command', async () => {
    for (const report of reports) {
      const commands = commandsIn(await renderReport(report, 'github'));
      expect(commands).not.to.eql([]);
      for (const line of commands) expect(line).to.match(/^::(error|notice) title=[^:,]*::/);
    }
  });
});

describe('visibility', () => {
  const yaml = `version: 1
sections:
  - title: Open
    weight: 50
    tests: { nap: 1, doze: 1 }
    rules: { busy-wait: 2 }
  - title: SECRET part
    weight: 50
    visibility: after_due_date
    tests: { SECRET-a: 1, SECRET-b: { points: 1, visibility: hidden }, SECRET-typo: 2 }
    rules: { lost-tick: -1 }
`;
  const results = {
    nap: 'pass',
    doze: {
      verdict: 'fail',
      message: 'Woke early.\nPrerequisite tests/demo/SECRET-b failed.',
      diagnosis: {
        kind: 'prerequisite',
        summary: 'See SECRET-b.',
        details: [],
        sameAs: 'tests/demo/SECRET-b',
      },
    },
    'SECRET-a': 'pass',
    'SECRET-b': { verdict: 'fail', cause: 'SECRET cause', message: 'SECRET diff', output: 'SECRET output' },
  };
  const seenIn = (test, rule) => ({ ...findingOf(rule), message: 'Thread SECRET1.', replay: `run ${test}` });
  const rest = {
    findings: [
      seenIn('tests/demo/SECRET-b', 'busy-wait'),
      seenIn('tests/demo/SECRET-a', 'no-nesting'),
      seenIn('tests/demo/nap', 'lost-tick'),
      findingOf('pic-acked-once'),
    ],
    notes: ['These differ: tests/demo/SECRET.c.'],
  };
  const buildFailure = [
    "tests/demo/more.c: In function 'test_SECRET':",
    'tests/demo/more.c:3:1: error: no SECRET',
    '    3 | SECRET ();',
    BUILD_FAILURE,
    '    7 | int x',
  ].join('\n');
  const reports = [reportOf(results, rest, yaml), reportOf(results, { ...rest, buildFailure }, yaml)];

  for (const format of WITHOUT_SECRECY) {
    it(`gives nothing away: ${format}`, async () => {
      for (const report of reports) {
        // Autolab needs the name of each of its problems.
        const text = (await renderReport(report, format)).replace('"SECRET part":', '');
        expect(text + markdown(viewOf(report))).not.to.match(/SECRET|lost-tick|no-nesting/);
      }
    });
  }

  it('does not count how often a rule was broken, which includes the runs of hidden tests', async () => {
    const violations = [{ rule: 'no-nesting', kind: 'k', message: 'It nested.', count: 3 }];
    const { findings } = foldReports(
      ['nap', 'SECRET-a'].map((name) => ({
        report: { violations, checked: [], unable: [] },
        replay: `run ${name}`,
      })),
    );
    const report = reportOf(results, { findings }, yaml);
    const formats = ['gradescope', ...WITHOUT_SECRECY.filter((format) => format !== 'classroom50')];
    const texts = await Promise.all(formats.map((format) => renderReport(report, format)));
    for (const text of [...texts, markdown(viewOf(report)), renderHtml(shownPart(report))])
      expect(text).to.include('It nested.').and.not.include('Seen');
    for (const text of [
      await renderReport(report, 'json'),
      markdown(viewOf(reportOf(RESULTS, { findings }))),
    ])
      expect(text).to.include('Seen 6 times, in 2 runs.');
  });

  it("still shows what is the student's own", () => {
    const [built, unbuilt] = reports.map((report) => markdown(viewOf(report)));
    expect(built).to.include('Woke early.').and.include('pic-acked-once was broken');
    expect(built).to.include('A sleeping thread should stay blocked').and.include('12.5% of 50.0%');
    expect(unbuilt).to.include(`${BUILD_FAILURE}\n    7 | int x`);
  });

  it('leaves each secret to Gradescope with its own visibility', async () => {
    for (const report of reports) {
      const { output, tests, extra_data } = await json(report, 'gradescope');
      const visible = tests.filter(({ visibility }) => visibility === 'visible');
      expect(JSON.stringify([output, visible])).not.to.include('SECRET');
      expect(tests.slice(3).map(({ name, visibility }) => `${name} ${visibility}`)).to.have.members([
        'SECRET-a after_due_date',
        'SECRET-b hidden',
        'SECRET-typo after_due_date',
        'rule lost-tick after_due_date',
        'rule busy-wait (2) hidden',
        'rule no-nesting after_due_date',
        'rule pic-acked-once visible',
      ]);
      expect(extra_data.for_staff).to.include(rest.notes[0]);
    }
  });

  it('counts hidden tests in the grade, and not in the exit code', async () => {
    const report = reportOf({ ...results, doze: 'pass' }, { rulesChecked: ['busy-wait'] }, yaml);
    expect(await json(report, 'classroom50')).to.include({ score: 625 });
    expect(await json(report, 'prairielearn')).to.include({ score: 0.625 });
    expect(viewOf(report).failed).to.equal(false);
  });
});
