import { expect } from 'chai';
import { renderSummaryTerminal } from '../../../../grader/commands/batch/output/summary-text.js';
import { useBrowser } from '../../support/browser.js';
import { evidenceOf } from '../../support/reports.js';
import { scratchFolders } from '../../support/scratch.js';
import { fakeClass, kernel } from './fake-class.js';

describe("a batch's gradebook", () => {
  const folderOf = scratchFolders();
  /** `kernels` are by the names of their folders. `list` is the roster, or the worksheet if the option says so. */
  async function graded(kernels, list, { as = 'roster', ...options } = {}, before = undefined) {
    const files = Object.entries(kernels).map(([name, code]) => kernel(name, code));
    const batch = fakeClass(folderOf, Object.assign({ 'list.csv': list ?? '' }, ...files));
    const { summary } = await batch.run({ ...(list && { [as]: batch.at('list.csv') }), ...options }, before);
    const attention = summary.attention.map(({ who, problem }) => `${who}: ${problem}`).join('\n');
    return { ...batch, summary, attention, scores: batch.columns('Score').flat() };
  }

  it('takes no placeholder for a group', async () => {
    for (const none of ['-', 'N/A', 'none', 'Solo', '?', 'no group', 'Ohne Gruppe', '없음']) {
      const { scores } = await graded({ jdoe: 'nap' }, `Login,Group\njdoe,${none}\nokhan,${none}\n`);
      expect(scores, none).to.eql(['20', '']);
    }
    const crowd = [...'abcdefg'].map((letter) => `${letter},whatever\n`).join('');
    const { scores, attention } = await graded({ a: 'nap' }, `Login,Group\n${crowd}`);
    expect(scores.filter(Boolean)).to.eql(['20']);
    expect(attention).to.include('is not shared among 7 students');
  });

  it('states each match, and asks whether a group spans sections', async () => {
    const roster = 'Name,Login,Section,Group\nJane Doe,jdoe,A,1\nLi Wei,liwei,A,1\nOmar Khan,okhan,B,1\n';
    const { columns, attention, read } = await graded({ jdoe: 'nap' }, roster);
    expect(columns('Score', 'Matched by')).to.eql([
      ['20', 'login'],
      ['20', 'inherited from Jane Doe (jdoe), in group "1" of section "A"'],
      ['', ''],
    ]);
    expect(attention).to.match(/^Omar Khan \(okhan\): No submission.*--mixed-groups\.$/);
    expect(read('reports/jdoe.md')).to.match(/^# Jane Doe · Li Wei\n/);
    expect((await graded({ jdoe: 'nap' }, roster, { mixedGroups: true })).scores).to.eql(['20', '20', '20']);
  });

  it('lists a build failure, an edited test, a copy, and a group whose members differ', async () => {
    const evidence = {
      broken: evidenceOf({}, { buildFailure: 'error' }),
      edited: evidenceOf({ nap: 'pass', doze: 'fail', wake: 'fail' }, { attention: ['It edits nap.ck.'] }),
    };
    const { attention, scores } = await graded(
      { a: 'broken', b: 'edited', c: 'nap', d: 'wake', f: 'doze', g: 'doze', h: 'nap wake' },
      'Login,Group\na,\nb,\nc,T\nd,T\ne,T\nf,\ng,\nh,\n',
      {},
      (code) => evidence[code] && { status: 'graded', evidence: evidence[code] },
    );
    expect(scores.slice(0, 5)).to.eql(['0', '20', '20', '40', '']);
    expect(attention.split('\n')).to.eql([
      'Every submission: Without --course, each submission was judged by its own tests and checkers, which its author can edit.',
      'a: Did not build.',
      'b: It edits nap.ck.',
      'c: Others of group "T" submitted something else: d.',
      'd: Others of group "T" submitted something else: c.',
      'e: Several different submissions: c, d.',
      'f: Its kernel code is the same as in g.',
      'g: Its kernel code is the same as in f.',
    ]);
  });

  it("reads Canvas's group work that is graded individually, and asks for the points", async () => {
    const kernels = { 'doejane_4711_900001_p.tgz': 'nap', 'roerichard_4712_900001_p.tgz': 'nap' };
    const { read, summary, attention } = await graded(kernels, undefined, { assignment: 'P1' });
    expect(read('canvas.csv')).to.include('doejane,4711,,,,20\r\nroerichard,4712,,,,20');
    expect(summary.identical).to.eql([]);
    expect(attention).to.match(/^canvas.csv: Its scores are out of 100.*--points\.$/);
    expect((await graded(kernels, undefined, { assignment: 'P1', points: 20 })).attention).to.equal('');
    expect((await graded(kernels)).attention).to.include('new assignment');
  });

  it("fills in a team's rows of a worksheet in any language, and keeps the comments", async () => {
    const sheet = (a, b) =>
      '\ufeffTunniste,Koko nimi,Tila,Ryhmä,Arvioija,Arvosana,Maksimi,Muutettavissa,Palautettu,Teksti,Arvioitu,Palaute\r\n' +
      `Osallistuja 10,Aino A,ok,Ryhmä 1.11,Ope,${a},"30,00",Kyllä,-,,-,- puuttuu\r\n` +
      `Osallistuja 11,Eero B,ok,Ryhmä 11.1,Ope,${b},"30,00",Ei,-,,-,\r\n` +
      'Osallistuja 12,Ilona C,ei,Ryhmä 2,Ope,,"30,00",Kyllä,-,,-,\r\n';
    const kernels = {
      'Ryhmä 1.11_12_assignsubmission_file': 'nap',
      'Ryhmä 11.1_10_assignsubmission_file': 'wake',
    };
    const { read, summary, attention } = await graded(kernels, sheet('', ''), { as: 'worksheet' });
    expect(read('moodle.csv')).to.equal(sheet('"6,00"', '"12,00"'));
    expect(attention).to.include('Moodle will skip Eero B');
    for (const text of [renderSummaryTerminal(summary), read('summary.md'), read('summary.html')])
      expect(text).to.include('Allow updating records that have been modified more recently');
  });

  it("shares a Moodle member's folder only if it is named for the team too", async () => {
    const sheet =
      'Identifier,Full name,Status,Group,Grade,Maximum grade,Last modified (grade)\n' +
      'Participant 1,Ann Lee,x,Red,,10,-\nParticipant 2,Bo Kim,x,Red,,10,-\n';
    const scoresOf = async (name) =>
      (await graded({ [`${name}_1_assignsubmission_file`]: 'nap' }, sheet, { as: 'worksheet' })).scores;
    expect(await scoresOf('Ann Lee')).to.eql(['20', '']);
    expect(await scoresOf('Red-Ann Lee')).to.eql(['20', '20']);
  });

  it('joins a roster and a blind worksheet into one list', async () => {
    const { run, at, columns, read } = fakeClass(folderOf, {
      ...kernel('Teilnehmerin_10_assignsubmission_file', 'nap'),
      'roster.csv': 'Name,Email,Section\n"Vogt, Olga",o@example.org,A\n',
      'sheet.csv':
        'ID,Vollständiger Name,E-Mail-Adresse,Status,Bewertung,Bestwertung,Änderbar,Geändert\n' +
        'Teilnehmer/in10,Olga Vogt,o@example.org,ok,,30,Ja,-\nTeilnehmer/in11,Olga Vogt,v@example.org,ok,,30,Ja,-\n',
    });
    await run({ roster: at('roster.csv'), worksheet: at('sheet.csv') });
    expect(columns('Name', 'Section', 'Score', 'Matched by')).to.eql([
      ['Vogt, Olga', 'A', '20', 'Moodle participant ID'],
      ['Olga Vogt', '', '', ''],
    ]);
    expect(read('moodle.csv')).to.include('o@example.org,ok,6.00').and.include('v@example.org,ok,,');
  });

  it("keeps every row of GitHub Classroom's roster, and matches only a whole GitHub name", async () => {
    const { columns, attention } = await graded(
      { 'lab-1-ann': 'nap', 'lab-1-bo-2': 'wake', 'lab-1-red-team': 'doze' },
      'identifier,github_username,github_id,name,group_name\ns1,ann,7,A\ns2,bo,8,\ns3,,,\ns4,cy,9,,Red Team!\n',
    );
    expect(columns('ID', 'Score', 'Matched by')).to.eql([
      ['s1', '20', 'GitHub name'],
      ['s2', '', ''],
      ['s3', '', ''],
      ['s4', '40', 'named for group "Red Team!"'],
      ['', '40', ''],
    ]);
    expect(attention).to.include('lab-1-bo-2: Matches no one student');
  });

  it("matches Brightspace's export, and grades the newest of its uploads", async () => {
    const { columns } = await graded(
      {
        '77-5 - Jane Doe - Sep 4, 2026 1159 AM': 'nap',
        '77-5 - Jane Doe - Sep 4, 2026 101 PM': 'wake',
        '78-5 - Li Wei - 30 Sep 2026 1200': 'nap doze',
        '78-5 - Li Wei - 1 Okt 2026 1200': 'nap wake',
        okhan: 'nap',
      },
      'OrgDefinedId,Username,Last Name,First Name,End-of-Line Indicator\n#01,#jdoe,Doe,Jane,#\n#02,#okhan,Khan,Omar,#\n#03,#lw,Wei,Li,#\n',
    );
    expect(columns('ID', 'Status', 'Score')).to.eql([
      ['01', 'graded', '40'],
      ['02', 'graded', '20'],
      ['03', 'unusable', ''],
    ]);
  });

  it("takes a login within a name only if the rest is no stranger's name", async () => {
    const { scores, attention } = await graded(
      { 'Ann Lee': 'nap', kim_project1_final: 'wake' },
      'Name,Login\nBo Lee,lee\nCy Kim,kim\n',
    );
    expect(scores).to.eql(['', '40', '20']);
    expect(attention).to.include('It may be from Bo Lee (lee).');
  });

  describe('on the class page', () => {
    const { openFile } = useBrowser();

    it("lists every student by the roster's name, and filters by section and status", async () => {
      const { at } = await graded(
        { jdoe: 'nap', zed: 'wake' },
        'Name,Login,Section,Group\nJane Doe,jdoe,A,T\nLi Wei,lw,A,T\nAl Roe,ar,A,\nOmar Khan,ok,B,\n',
      );
      const page = await openFile(at('out/summary.html'));
      const shown = () => page.locator('#students tbody tr:visible td:first-child > span').allInnerTexts();
      expect(await shown()).to.eql(['Jane Doe', 'Li Wei', 'Al Roe', 'Omar Khan', 'zed']);
      await page.getByLabel('Status').selectOption('needs attention');
      expect(await shown()).to.eql(['Al Roe', 'Omar Khan', 'zed']);
      await page.getByLabel('Section').selectOption('A');
      expect(await shown()).to.eql(['Al Roe']);
      expect(await page.locator('output').textContent()).to.equal('1 of 5 shown');
    });
  });
});
