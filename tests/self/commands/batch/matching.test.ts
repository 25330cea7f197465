import { expect } from 'chai';
import { stringify } from 'csv-stringify/sync';
import fc from 'fast-check';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { listHandIns } from '../../../../grader/commands/batch/intake/download.js';
import { problemsOf } from '../../../../grader/commands/batch/output/attention.js';
import { finalScore } from '../../../../grader/commands/batch/results.js';
import { matchHandIns, rowsOf } from '../../../../grader/commands/batch/roster/match.js';
import { readRoster } from '../../../../grader/commands/batch/roster/roster.js';
import { joinWorksheet, readWorksheet } from '../../../../grader/commands/batch/roster/worksheet.js';
import { NameDecoder } from '../../../../grader/submission/intake/name-decoder.js';
import { scratchFolders } from '../../support/scratch.js';

/** The pools are small and alike, so that most classes have namesakes, near namesakes and ids that meet across series. */
const NAMES = [
  ['Ann', 'Lee'],
  ['Lee', 'Ann'],
  ['Ann', 'Lee-Kim'],
  ['Wei', 'Li'],
  ['Na', 'Li'],
  ['José', 'Núñez'],
  ['Jose', 'Nunez'],
  ['Hùng', 'Trần'],
  ['Hưng', 'Trần'],
  ['Seán', "O'Neil"],
  ['İpek', 'Işık'],
  ['Νίκος', 'Παππάς'],
  ['Ольга', 'Иванова'],
  ['伟', '张'],
  ['ゆか', 'さとう'],
  ['ゆが', 'さとう'],
  ['민준', '김'],
  ['किरण', 'राव'],
  ['करण', 'राव'],
  ['عمر', 'خان'],
];
const HANDLES = [
  'ann',
  'lee',
  'ann-lee',
  'annlee',
  'ann-1',
  'lee-kim',
  'liwei',
  'liwei2',
  'wei',
  'jn7',
  'p1-ann',
  'kim',
];
const TEAMS = ['Team 1.11', 'Team 11.1', 'Team 1', 'C++', 'C#', 'A_B', 'A B', 'Équipe 1', '第1组', 'Li'];
const NO_TEAM = ['', '-', 'N/A', 'none', 'solo', '—', 'keine', '无'];
const IDS = Array.from({ length: 12 }, (_, at) => `${101 + at}`);
const LARGEST_CLASS = 8;
/** The words for a participant in the worksheet and in a folder's name, and the headings that Moodle's order gives. */
const LANGUAGES = [
  ['Participant ', 'Participant', 'Identifier,Full name,Email address,Status,Group,Grade,Maximum grade'],
  [
    'Teilnehmer/in',
    'Teilnehmer/in',
    'ID,Vollständiger Name,E-Mail-Adresse,Status,Gruppe,Bewertung,Bestwertung',
  ],
  ['Osallistuja ', 'Osallistuja', 'Tunniste,Koko nimi,Sähköposti,Tila,Ryhmä,Arvosana,Korkein arvosana'],
  ['Участник ', 'Участник', 'Идентификатор,Полное имя,Почта,Статус,Группа,Оценка,Максимальная оценка'],
  ['参加者', '参加者', '識別子,フルネーム,メールアドレス,ステータス,グループ,評点,最大評点'],
];

const series = (pool) => fc.shuffledSubarray(pool, { minLength: LARGEST_CLASS, maxLength: LARGEST_CLASS });
const mostly = fc.integer({ min: 0, max: 3 }).map((roll) => roll < 3);
const classes = fc
  .record({
    people: fc.array(
      fc.record({
        names: fc.constantFrom(...NAMES),
        section: fc.constantFrom('A', 'B'),
        team: fc.option(fc.constantFrom(...TEAMS), { freq: 4 }),
        noTeam: fc.constantFrom(...NO_TEAM),
        submits: mostly,
        isListed: mostly,
        isLate: fc.boolean(),
      }),
      { minLength: 3, maxLength: LARGEST_CLASS, size: 'max' },
    ),
    ids: series(IDS),
    platformIds: series(IDS),
    teamIds: fc.shuffledSubarray(IDS, { minLength: TEAMS.length }),
    logins: series(HANDLES),
    githubs: series(HANDLES),
    language: fc.constantFrom(...LANGUAGES),
    flag: fc.boolean(),
  })
  .map(({ people, ids, platformIds, logins, githubs, ...rest }) => ({
    ...rest,
    people: people.map(({ names: [first, last], ...person }, at) => ({
      ...person,
      first,
      last,
      // The first two always hand in, and the first is always in the roster.
      submits: person.submits || at < 2,
      isListed: person.isListed || at === 0,
      id: ids[at],
      platformId: platformIds[at],
      login: logins[at],
      github: githubs[at],
    })),
  }));

const listed = (people) => people.filter(({ isListed }) => isListed);
/** Nothing in a name tells a stranger from a namesake in the roster, so where names are all there is, strangers have none. */
const bare = ({ first, last }) =>
  [first, last]
    .map((name) => name.normalize('NFD').replace(/[\u0300-\u036f]/g, ''))
    .sort()
    .join();
const noStrangeNamesakes = (people) =>
  people.filter((one) => one.isListed || !listed(people).some((other) => bare(other) === bare(one)));
/** Each hand-in, as its file's name and the people whose work it is. */
const alone = (people, nameOf) => people.filter(({ submits }) => submits).map((one) => [nameOf(one), [one]]);
function together(people, keyOf, namesOf) {
  const teams = new Map();
  for (const one of people) {
    const key = one.team === null ? one : keyOf(one);
    teams.set(key, [...(teams.get(key) ?? []), one]);
  }
  return [...teams.values()].flatMap((members, at) => {
    const sender = members.find(({ submits }) => submits);
    return sender ? namesOf(sender, members, at).map((name) => [name, members]) : [];
  });
}
const inSection = ({ team, section }) => `${team} ${section}`;
const canvasFile = (name, { isLate, platformId }, attachment = platformId) =>
  `${name.toLowerCase().replace(/[^\p{L}\p{M}\p{N}_]/gu, '')}_${isLate ? 'LATE_' : ''}${platformId}_9${attachment}_p1.zip`;
const sortable = ({ first, last }) => `${last}, ${first}`;
const full = ({ first, last }) => `${first} ${last}`;
const moodleFolder = (name, id) =>
  `${name.replaceAll('_', ' ').replace(/[&<>"`|':\\/]/g, '')}_${id}_assignsubmission_file`;
const canvasExport = (people) => [
  ['Student', 'ID', 'SIS User ID', 'SIS Login ID', 'Section', 'Group'],
  ...listed(people).map((one) => [
    sortable(one),
    one.platformId,
    one.id,
    one.login,
    one.section,
    one.team ?? one.noTeam,
  ]),
];
const classList = (people) => [
  ['First name', 'Last name', 'ID', 'Login'],
  ...listed(people).map(({ first, last, id, login }) => [first, last, id, login]),
];
function worksheet(people, [prefix, , headings], { hasNames, hasTeams }) {
  const keep = (_, at) => (at === 1 || at === 2 ? hasNames : at !== 4 || hasTeams);
  return [
    [...headings.split(','), 'c', 's', 'g'],
    ...listed(people).map((one) => {
      const team = one.team ?? 'Default group';
      return [
        prefix + one.platformId,
        full(one),
        `${one.login}@example.edu`,
        'ok',
        team,
        '',
        '30,00',
        'y',
        '-',
        '-',
      ];
    }),
  ].map((row) => row.filter(keep));
}

/** Each gives the roster or the worksheet, and the download. Under `exact`, nobody who handed in may be left blank. */
const PLATFORMS = {
  "Canvas's export": ({ people }) => ({
    roster: canvasExport(people).map((row) => row.slice(0, -1)),
    download: alone(people, (one) => canvasFile(sortable(one), one)),
    exact: true,
  }),
  'Canvas groups, graded together or individually': ({ people, flag }) => ({
    roster: canvasExport(people),
    download: together(
      noStrangeNamesakes(people).filter(({ isListed, team }) => isListed || flag || team === null),
      inSection,
      (sender, members, at) =>
        flag
          ? members.map((one) => canvasFile(sortable(one), one, at))
          : [canvasFile(sender.team ?? sortable(sender), sender)],
    ),
    exact: true,
  }),
  'Canvas with a list whose ids are another series': ({ people }) => ({
    roster: classList(people),
    download: alone(noStrangeNamesakes(people), (one) => canvasFile(sortable(one), one)),
  }),
  'Moodle, open or blind': ({ people, language, flag }) => ({
    sheet: worksheet(people, language, { hasNames: !flag || people.length % 2 === 0, hasTeams: false }),
    download: alone(people, (one) => moodleFolder(flag ? language[1] : full(one), one.platformId)),
    exact: true,
  }),
  'Moodle teams': ({ people, language, teamIds, flag }) => ({
    sheet: worksheet(people, language, { hasNames: flag, hasTeams: true }),
    download: together(
      listed(people).filter(({ team }) => team !== null),
      ({ team }) => team,
      ({ team }) => [moodleFolder(team, teamIds[TEAMS.indexOf(team)])],
    ),
  }),
  'GitHub Classroom, where some have linked no account': ({ people, flag }) => ({
    everyone: true,
    roster: [
      ['identifier', 'github_username', 'github_id', 'name'],
      ...people.map((one) => [
        `s${one.id}`,
        ...(one.isListed ? [one.github, one.platformId, full(one)] : ['', '', '']),
      ]),
    ],
    // With the same first word, two GitHub names would look like a part of the assignment's name.
    download: [
      ...alone(people, ({ github }) => `${flag ? 'p1' : 'os-lab-1'}-${github}`),
      [`${flag ? 'p1' : 'os-lab-1'}-zed`, []],
    ],
  }),
  Brightspace: ({ people, flag }) => ({
    roster: [
      ['OrgDefinedId', 'Username', 'Last Name', 'First Name', 'End-of-Line Indicator'],
      ...listed(people).map(({ id, login, last, first }) => [`#${id}`, `#${login}`, last, first, '#']),
    ],
    download: alone(
      noStrangeNamesakes(people),
      (one) =>
        `${one.platformId}-${people[0].id} - ${full(one)} - ${flag ? 'Sep 4, 2026 1159 PM - p1.zip' : '4 okt 2026 2359'}`,
    ),
  }),
  'folders named by login': ({ people, flag }) => ({
    roster: classList(people),
    download: alone(listed(people), ({ login }) => (flag ? `pintos-${login}` : login)),
  }),
  'group folders named by one member': ({ people }) => ({
    roster: canvasExport(people),
    download: together(listed(people), inSection, ({ id }) => [id]),
    exact: true,
  }),
};

describe('generated classes', () => {
  const folderOf = scratchFolders();
  const RUNS = Number(process.env.MATCHING_RUNS ?? 60);

  /** The rows of the gradebook, in which a score is the place of a hand-in's file in `download`. */
  async function gradebookOf({ roster, sheet, download }) {
    const folder = folderOf({ 'list.csv': stringify(roster ?? sheet) });
    const [list, input] = [join(folder, 'list.csv'), join(folder, 'class')];
    for (const [name] of download) mkdirSync(join(input, name), { recursive: true });
    let students = roster ? readRoster(list).students : [];
    const canvasIds = new Set(students.map(({ platformId }) => platformId));
    const { handIns } = await listHandIns([input], {
      scratch: folder,
      names: new NameDecoder(),
      exclude: [],
      canvasIds,
    });
    expect(handIns).to.have.length(download.length);
    if (sheet) students = joinWorksheet([], readWorksheet(list), handIns);
    const results = handIns.map((handIn) => {
      const [{ name }] = handIn.uploads[0].items;
      const authors = download.find(([file]) => file.normalize() === name)[1];
      const score = download.findIndex(([, others]) => others === authors);
      return {
        ...handIn,
        attention: [],
        outcome: { status: 'graded', built: true, verdicts: {}, score, run: { sourceHash: `${score}` } },
      };
    });
    return rowsOf(matchHandIns(students, handIns), results);
  }

  for (const [title, build] of Object.entries(PLATFORMS)) {
    it(`gives nobody another's score: ${title}`, async () => {
      let [due, given] = [0, 0];
      const property = fc.asyncProperty(classes, async (generated) => {
        const made = build(generated);
        fc.pre(made.download.length > 0);
        const rows = await gradebookOf(made);
        const people = made.everyone ? generated.people : listed(generated.people);
        const context = JSON.stringify([made.roster ?? made.sheet, made.download.map(([name]) => name)]);
        expect(
          rows.filter(({ unmatched }) => !unmatched),
          context,
        ).to.have.length(people.length);
        for (const [at, person] of people.entries()) {
          const score = finalScore(rows[at])?.score;
          const own = made.download.findIndex(([, authors]) => authors.includes(person));
          if (score === undefined) expect(problemsOf(rows[at]), context).not.to.eql([]);
          else expect(rows[at].match.by, context).to.match(/\w/);
          if (score !== undefined || made.exact) expect(score ?? -1, `row ${at} of ${context}`).to.equal(own);
          due += Number(own >= 0 && person.isListed);
          given += Number(score !== undefined);
        }
        for (const row of rows.slice(people.length)) expect(problemsOf(row), context).not.to.eql([]);
      });
      await fc.assert(property, { seed: 1, numRuns: RUNS });
      // Leaving everyone blank would be safe too.
      expect(given / due).to.be.above(0.7);
    });
  }
});
