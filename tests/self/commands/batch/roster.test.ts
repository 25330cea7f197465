import { expect } from 'chai';
import { join } from 'node:path';
import { matchHandIns } from '../../../../grader/commands/batch/roster/match.js';
import { NOBODY, readRoster } from '../../../../grader/commands/batch/roster/roster.js';
import { readWorksheet } from '../../../../grader/commands/batch/roster/worksheet.js';
import { SAVED_FORMS } from '../../support/reports.js';
import { scratchFolders } from '../../support/scratch.js';

describe('rosters', () => {
  const folderOf = scratchFolders();
  const fileOf = (content) => join(folderOf({ 'roster.csv': content }), 'roster.csv');
  const CLEAN = 'Name,Student ID,Email\n"Núñez, José",1234567,jn@example.edu\nAnn Lee,42,al@example.edu\n';
  const STUDENTS = [
    { ...NOBODY, name: 'Núñez, José', id: '1234567', email: 'jn@example.edu' },
    { ...NOBODY, name: 'Ann Lee', id: '42', email: 'al@example.edu' },
  ];

  it('reads the same students however the file was saved', () => {
    const semicolons = CLEAN.replace(/,(?! )/g, ';').replaceAll('"', '');
    const forms = [
      ...Object.values(SAVED_FORMS).map((save) => save(CLEAN)),
      semicolons,
      `${CLEAN}---,---,---\n`,
      `sep=;\n${semicolons}`,
      semicolons.replaceAll(';', '\t'),
      `Operating Systems,,\n,,\n${CLEAN.replace('\nAnn', '\n,,\n Ann')}\n\n`,
      CLEAN.replace('1234567', '"1,234,567"').replace('42', '42.0'),
    ];
    for (const form of forms) expect(readRoster(fileOf(form)).students).to.eql(STUDENTS);
    expect(
      readRoster(fileOf(Buffer.from('Name\n\xd5\xc5\xce\xb0\n', 'latin1')), 'gbk').students[0].name,
    ).to.equal('张伟');
  });

  it('takes no row of totals for a student', () => {
    for (const totals of [
      'Total,,',
      'TOTAL:,1.23E+06,2',
      ',Grand total,2',
      'Total: 2 students',
      'Average,7.5,',
    ])
      expect(readRoster(fileOf(`${CLEAN}${totals}\n`)).students).to.eql(STUDENTS);
    for (const student of ['Total,7,t@example.edu', 'Ann Total,7,', 'Sum,7,'])
      expect(readRoster(fileOf(`${CLEAN}${student}\n`)).students).to.have.length(3);
  });

  it('says when it guessed the code page', () => {
    expect(readRoster(fileOf(Buffer.from(CLEAN, 'latin1'))).warning).to.include('--encoding');
    expect(readRoster(fileOf(CLEAN)).warning).to.equal(undefined);
  });

  it('loses no student of a Canvas export that has been sorted', () => {
    const sorted = 'Student,ID,Section,P1 (7)\nLee,101,A,\nPoints Possible,,,25\nZhu,102,A,\n';
    const { students, canvasAssignments } = readRoster(fileOf(sorted));
    expect(students.map(({ platformId }) => platformId)).to.eql(['101', '102']);
    expect([...canvasAssignments]).to.eql([['P1 (7)', 25]]);
  });

  it('names the line and the cause of what it cannot read', () => {
    const refuses = (content, message) => expect(() => readRoster(fileOf(content))).to.throw(message);
    refuses(CLEAN.replace('1234567', '1.23E+06'), /:2: a spreadsheet has rounded/);
    refuses(CLEAN.replace('42', '1234567'), /:3: "1234567" is also the id of the student on line 2/);
    refuses(CLEAN.replaceAll('"', ''), /:2: more cells than the header/);
    refuses(`${CLEAN}"Bo,7,b@example.edu\n`, /Quote Not Closed/);
    refuses('a,b\n1,2\n', /no row is a header/);
    refuses('PK\x03\x04', /is a workbook/);
  });

  it("finds a worksheet's grade column in any language", () => {
    const header = 'ID,Vollständiger Name,Status,Bewertung,Bestwertung,Zuletzt geändert (Bewertung)';
    const { gradeColumn, students } = readWorksheet(
      fileOf(`${header}\nTeilnehmer/in7,Ann Lee,x,,"20,00",-\n`),
    );
    expect(gradeColumn).to.equal(3);
    expect(students).to.eql([
      {
        ...NOBODY,
        name: 'Ann Lee',
        platformId: '7',
        moodle: { id: '7', alias: 'Teilnehmer/in', hasTeam: false },
      },
    ]);
  });

  describe('matching', () => {
    const match = (students, handIns) =>
      matchHandIns(
        students.map((student) => ({ ...NOBODY, ...student })),
        handIns.map(([platform, name, platformId]) => ({ platform, name, platformId, id: name })),
      ).students.map(({ matches }) => matches.map(({ id }) => id));

    it('goes by id, by name in either order, and by a handle within the name', () => {
      const students = [
        { platformId: '101' },
        { name: 'José Núñez' },
        { id: '42' },
        { login: 'ann' },
        { github: 'ann-lee' },
      ];
      const handIns = [
        ['canvas', 'x', '101'],
        ['canvas', 'nunezjose', '102'],
        ['plain', '0042'],
        ['plain', 'p1-ann'],
        ['plain', 'p1-ann-lee'],
      ];
      expect(match(students, handIns)).to.eql([['x'], ['nunezjose'], ['0042'], ['p1-ann'], ['p1-ann-lee']]);
    });

    it('gives nobody a hand-in that may be another student’s', () => {
      expect(match([{ name: 'Wei Li' }, { name: 'Li Wei' }], [['canvas', 'liwei', '5']])).to.eql([[], []]);
      expect(match([{ name: 'Wei Li', platformId: '6' }], [['canvas', 'liwei', '5']])).to.eql([[]]);
      expect(match([{ name: 'Ann Lee', id: '5' }], [['canvas', 'kimbo', '5']])).to.eql([[]]);
      expect(match([{ name: 'Ann Lee', platformId: '5' }], [['moodle', 'Team Red', '5']])).to.eql([[]]);
      expect(match([{ id: '1' }], [['plain', 'project-1']])).to.eql([[]]);
    });

    it("shares a group's hand-in among its members", () => {
      const students = [
        { group: 'Team 1' },
        { group: 'Team 1' },
        { login: 'cy', group: 'B' },
        { group: 'B' },
        { login: 'di' },
      ];
      expect(
        match(students, [
          ['moodle', 'Team 1', '3'],
          ['plain', 'cy'],
        ]),
      ).to.eql([['Team 1'], ['Team 1'], ['cy'], ['cy'], []]);
    });
  });
});
