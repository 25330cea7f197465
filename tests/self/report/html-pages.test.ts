import { expect } from 'chai';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { renderHtml } from '../../../grader/report/html/report-page.js';
import { referenceSources } from '../../../grader/submission/typescript/built-in-sources.js';
import { useBrowser } from '../support/browser.js';
import { cli } from '../support/c-tree.js';
import { findingOf, reportOf, RUN } from '../support/reports.js';
import { scratchFolders } from '../support/scratch.js';
import { replaceOnce } from '../support/typescript-kernel.js';
import { longTimeline } from './long-timeline.js';

const KEEPS_DONATIONS = [
  'threads/donation.ts',
  'held_locks, lock);\n  donation_refresh(holder);',
  'held_locks, lock);',
];
const TEST = 'priority-donate-multiple';

/** The files of our kernel after `edits`, under `folder`. */
function kernelFiles(folder, ...edits) {
  const sources = new Map(referenceSources()).set('pintos-kernel.json', '{ "format": 1 }');
  for (const edit of edits) sources.set(edit[0], replaceOnce(sources.get(edit[0]), edit));
  return Object.fromEntries([...sources].map(([path, text]) => [join(folder, path), text]));
}

const nextFrame = (page) => page.evaluate('new Promise((drawn) => requestAnimationFrame(drawn))');

/** How many of the canvas's pixels have the colour of a custom property. */
function pixelsOf(page, property) {
  return page
    .locator('canvas')
    .first()
    .evaluate((canvas, name) => {
      const color = parseInt(getComputedStyle(canvas).getPropertyValue(name).trim().slice(1), 16);
      // Chromium warns of a canvas that is read twice.
      const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext('2d');
      copy.drawImage(canvas, 0, 0);
      const { buffer } = copy.getImageData(0, 0, canvas.width, canvas.height).data;
      const view = new DataView(buffer);
      let count = 0;
      for (let at = 0; at < buffer.byteLength; at += 4) if (view.getUint32(at) >>> 8 === color) count++;
      return count;
    }, property);
}

async function instructionsInView(page) {
  await nextFrame(page);
  const text = await page.locator('.range').first().textContent();
  return Number(/([\d,]+) instructions/.exec(text)[1].replaceAll(',', ''));
}

describe('HTML pages in Chromium', () => {
  const folderOf = scratchFolders();
  const { openFile, openText, takeComplaints } = useBrowser();
  let checked;

  async function openTimeline(text, options) {
    const page = await openText(text, options);
    await page.locator('.live canvas').first().waitFor();
    return page;
  }

  before(async () => {
    const kernel = folderOf(kernelFiles('.', KEEPS_DONATIONS));
    const run = await cli(['check', kernel, '--tests', TEST, '--budget', '40', '-j1', '--format', 'html']);
    expect(run.exitCode, run.stderr).to.equal(1);
    checked = run.stdout;
  });

  it('shows a failed test with its diagnosis, its diff and the moment that it went wrong', async () => {
    const page = await openTimeline(checked);
    const card = page.locator('.entry', { has: page.getByRole('heading', { name: TEST }) });
    const wrong = 'Thread b should have just finished.';
    expect((await card.locator('pre ins').allTextContents()).join()).to.include(wrong);
    expect(await card.locator('.diagnosis').isVisible()).to.equal(true);
    expect(await card.locator('.wrong[aria-selected]').textContent()).to.include(wrong);
    for (const color of ['--running', '--ready', '--lock', '--fail'])
      expect(await pixelsOf(page, color), color).to.be.above(100);
  });

  it("shows a counterexample's timeline, with its calls and its replay command", async () => {
    const page = await openTimeline(checked);
    const card = page.locator('.entry[open]', { has: page.locator('.replay') });
    await card.locator('.live').waitFor();
    expect(await card.locator('.lines').textContent()).to.include('lock_release (&');
    await card.getByRole('button', { name: 'Copy' }).click();
    expect(await page.evaluate('getSelection().toString()')).to.match(/^pintos-grader check .*--replay /);
  });

  it('is worked by keyboard alone', async () => {
    const page = await openTimeline(checked);
    for (let presses = 0; (await page.locator('canvas:focus').count()) === 0; presses++) {
      expect(presses).to.be.below(20);
      await page.keyboard.press('Tab');
    }
    const start = await instructionsInView(page);
    await page.keyboard.press('+');
    expect(await instructionsInView(page)).to.be.closeTo(start / 2, 1);
    await page.keyboard.press('0');
    expect(await instructionsInView(page)).to.be.above(start);
    await page.keyboard.press('f');
    expect(await instructionsInView(page)).to.equal(start);

    const moments = [];
    for (let presses = 0; presses < 8; presses++) {
      await page.keyboard.press('ArrowLeft');
      moments.push(await page.locator('.moment').first().textContent());
    }
    expect(moments.join('\n')).to.include('main releases lock 2 and wakes b');
    await page.keyboard.press('Tab');
    await page.keyboard.press('End');
    expect(await page.locator('.lines:focus [aria-selected]').textContent()).to.include('Powering off');
  });

  it('zooms and explains under the mouse', async () => {
    const page = await openTimeline(checked);
    const canvas = page.locator('canvas').first();
    const start = await instructionsInView(page);
    await canvas.hover({ position: { x: 150, y: 80 } });
    expect(await page.locator('.tip').first().textContent()).to.match(/^main \(priority 31\) is running/);
    await canvas.dblclick({ position: { x: 500, y: 80 } });
    expect(await instructionsInView(page)).to.be.closeTo(start / 4, 1);
  });

  it('fits a narrow screen, and redraws in the dark', async () => {
    const page = await openTimeline(checked, { width: 320 });
    await page.evaluate("document.querySelectorAll('details').forEach((each) => (each.open = true))");
    expect(await page.evaluate('document.documentElement.scrollWidth')).to.equal(320);
    const background = () => page.evaluate('getComputedStyle(document.body).backgroundColor');
    const light = await background();
    await page.emulateMedia({ colorScheme: 'dark' });
    await nextFrame(page);
    await nextFrame(page);
    expect(await background()).not.to.equal(light);
    expect(await pixelsOf(page, '--running')).to.be.above(100);
  });

  it('keeps names and output as text, and forbids other scripts', async () => {
    const nasty = `</script><img src=x onerror="alert(1)">&amp;'\x1b\u202e`;
    const shown = `</script><img src=x onerror="alert(1)">&amp;'\\x1b\\u202e`;
    const timeline = {
      ...longTimeline(5),
      threads: Array(60).fill(nasty),
      lines: [{ time: 1, thread: 0, text: nasty }],
    };
    const diagnosis = { kind: 'mismatch', summary: nasty, guess: nasty, details: [nasty] };
    const report = reportOf(
      {
        [nasty]: {
          verdict: 'fail',
          message: `(- expected, + actual):\n+ ${nasty}`,
          output: nasty,
          diagnosis,
          timeline,
        },
      },
      {
        run: { ...RUN, submission: nasty },
        notes: [nasty],
        findings: [{ ...findingOf(nasty), replay: nasty }],
      },
    );
    const page = await openTimeline(renderHtml(report));
    expect(await page.locator('img').count()).to.equal(0);
    for (const selector of ['h1', 'pre ins', '.lines', '.diagnosis', '.replay code', '.more pre'])
      expect(await page.locator(selector).textContent(), selector).to.include(shown);

    await openText(renderHtml(report).replace('<main>', '<main><script>document.title = "ran"</script>'));
    expect(await page.title()).not.to.equal('ran');
    expect(takeComplaints().join()).to.include('Content Security Policy');
  });

  it('holds 20 failures of 19,000 ticks in 5 MB, and unpacks only those that are opened', async () => {
    const failure = {
      verdict: 'fail',
      message: 'No.',
      output: '"\n'.repeat(50_000),
      timeline: longTimeline(19_000),
    };
    const text = renderHtml(
      reportOf(Object.fromEntries(Array.from({ length: 20 }, (_, at) => [`t${at}`, failure]))),
    );
    expect(Buffer.byteLength(text)).to.be.below(5_000_000);
    const page = await openTimeline(text);
    expect(await page.locator('[data-timeline]').count()).to.equal(19);
    expect(await page.locator('.range').first().textContent()).to.include('to 19,000');
  });

  it("links a class's page to each student's, which hides what the rubric hides", async () => {
    const cwd = folderOf({
      ...kernelFiles('class/good'),
      ...kernelFiles('class/faulty #1', KEEPS_DONATIONS),
      'rubric.yaml': `version: 1\nsections:\n  - title: All\n    weight: 100\n    tests:\n      alarm-zero: 1\n      ${TEST}: 1\n      priority-donate-one: { points: 2, visibility: hidden }\n`,
    });
    const tests = `alarm-zero,priority-donate-one,${TEST}`;
    const run = await cli(
      ['batch', 'class', '--out', 'out', '--rubric', 'rubric.yaml', '--tests', tests, '-j1'],
      { cwd },
    );
    expect(run.exitCode, run.stderr).to.equal(1);

    const page = await openFile(join(cwd, 'out/summary.html'), { width: 320 });
    expect(await page.evaluate('document.documentElement.scrollWidth')).to.equal(320);
    expect(await page.locator('.histogram svg').getAttribute('aria-label')).to.include('90 to 100%: 1');
    expect(await page.locator('tr', { hasText: TEST }).textContent()).to.include('50%');
    const links = page.locator('table a');
    await page.getByRole('button', { name: 'Score' }).press('Enter');
    await page.getByRole('button', { name: 'Score' }).press('Enter');
    expect(await links.first().textContent()).to.equal('good');

    await links.last().click();
    await page.locator('.live canvas').waitFor();
    expect(await page.locator('.total').textContent()).to.include('25.0% of 50.0%');
    expect(readFileSync(new URL(page.url()), 'utf8')).not.to.include('priority-donate-one');
  });
});
