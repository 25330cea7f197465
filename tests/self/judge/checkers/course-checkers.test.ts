import { expect } from 'chai';
import { UsageError } from '../../../../grader/core/errors.js';
import { CourseCheckers } from '../../../../grader/judge/checkers/course-checkers.js';
import { scratchFolders } from '../../support/scratch.js';
import { requireTools } from '../../support/tools.js';

const conclude = (text) => `open my $f, '>', $ARGV[1]; print $f ${text}; close $f; print "noise\\n"; exit 0;`;

/** What a checker can leave behind in Perl, and how the next could tell. */
const LEAVINGS = {
  variable: ['our $left = 1', '$main::left'],
  function: ['sub left {}', 'defined &left'],
  package: ['$Other::left = 1', '$Other::left'],
  environment: ['$ENV{LEFT} = 1', '$ENV{LEFT}'],
  separator: ['$" = "+"', '$" eq "+"'],
  handler: ['$SIG{__WARN__} = sub {}', '$SIG{__WARN__}'],
  module: ['require Text::Tabs', '$INC{"Text/Tabs.pm"}'],
  path: ['push @INC, "left"', '$INC[-1] eq "left"'],
};

describe("a course's checkers", () => {
  const folderOf = scratchFolders();
  let checkers;
  const check = (name, transcript = '') => checkers.check(`tests/${name}`, Buffer.from(transcript));

  it('list the keys of a hash in the same order at every run', async () => {
    const listing = `my %h = map { $_ => 1 } 1 .. 30; ${conclude('"FAIL\\n", join " ", keys %h')}`;
    const messages = [];
    for (let run = 0; run < 2; run++) {
      const fresh = new CourseCheckers(folderOf({ 'tests/keys.ck': listing }), 'threads', folderOf({}));
      messages.push((await fresh.check('tests/keys', Buffer.alloc(0))).message);
      fresh.close();
    }
    expect(messages[0].split(' ')).to.have.length(30);
    expect(messages[1]).to.equal(messages[0]);
  });

  before(function () {
    requireTools(this, 'perl');
    const tree = folderOf({
      'tests/echo.ck': `open my $in, '<', "$ARGV[0].output"; our $runs++; ${conclude('$runs > 1 ? "again" : <$in>')}`,
      'tests/trace.ck': conclude('"FAIL\\n", `backtrace kernel.o 0x1 2>&1`, $?'),
      'tests/counter.pm': 'my $count; sub count { ++$count } 1;',
      'tests/counts.ck': `use tests::counter; ${conclude('count () == 1 ? "PASS\\n" : "stale"')}`,
      ...Object.fromEntries(
        Object.entries(LEAVINGS).flatMap(([name, [leave, isLeft]]) => [
          [
            `tests/leaves-${name}.ck`,
            `my $result = "$ARGV[1]"; ${conclude('"PASS\\n"').replace('exit 0;', `${leave}; exit 0;`)}`,
          ],
          [`tests/needs-${name}.ck`, conclude(`(${isLeft}) ? "PASS\\n" : "FAIL\\n"`)],
        ]),
      ),
      'tests/caught.ck': `eval { ${conclude('"FAIL\\n"')} }; ${conclude('"PASS\\n"')}`,
      'tests/retracts.ck': `END { ${conclude('"FAIL\\nlate"')} } ${conclude('"PASS\\n"')}`,
      'tests/forks.ck': conclude('"PASS\\n"').replace(
        'exit 0;',
        'fork and select undef, undef, undef, 0.05; exit 0;',
      ),
      'tests/slow.ck': `select undef, undef, undef, 0.1; ${conclude('"PASS\\n"')}`,
      'tests/dies.ck': 'die "odd output\\n";',
      'tests/broken.ck': 'if (',
      'tests/needy.ck': 'use No::Such::Module;',
    });
    checkers = new CourseCheckers(tree, 'threads', folderOf({}));
  });
  after(() => checkers?.close());

  it('give each overlapping call its own verdict', async () => {
    expect(await Promise.all([check('echo', 'PASS\n'), check('trace'), check('absent')])).to.eql([
      { verdict: 'pass', message: '' },
      { verdict: 'fail', message: '0' },
      { verdict: 'fail', message: 'The test has no checker: tests/absent.ck is missing.' },
    ]);
    expect(await check('echo', 'FAIL\nwhy\n')).to.eql({ verdict: 'fail', message: 'why' });
  });

  it("load the course's modules anew for each checker", async () => {
    for (let round = 0; round < 3; round++) expect((await check('counts')).verdict).to.equal('pass');
  });

  for (const name of Object.keys(LEAVINGS)) {
    it(`let no checker pass by a ${name} that an earlier one left`, async () => {
      expect((await check(`leaves-${name}`)).verdict).to.equal('pass');
      expect((await check(`needs-${name}`)).verdict).to.equal('fail');
    });
  }

  it('end a checker at its exit, even inside an eval, and run its END blocks', async () => {
    for (const name of ['caught', 'retracts']) {
      await check('echo', 'PASS\n');
      expect((await check(name)).verdict, name).to.equal('fail');
    }
  });

  it("take no checker's child for the worker", async () => {
    for (const name of ['forks', 'slow', 'slow']) expect((await check(name)).verdict, name).to.equal('pass');
  });

  it('pass only a result that is exactly PASS, as the stock makefile does', async () => {
    expect((await check('echo', 'PASS\nbut\n')).verdict).to.equal('fail');
  });

  it('fail a test whose checker dies', async () => {
    expect(await check('dies')).to.eql({
      verdict: 'fail',
      message: 'The checker ended without a verdict.\nodd output',
    });
  });

  it('give no verdict when the checker cannot run at all', async () => {
    for (const name of ['broken', 'needy'])
      expect(await check(name).catch((error) => error)).to.be.instanceOf(UsageError);
  });
});

describe('checkers that each get a fresh fork', () => {
  const folderOf = scratchFolders();
  const DIFF = 'tests::Algorithm::Diff';
  const FILES = {
    'tests/Algorithm/Diff.pm': `package ${DIFF}; sub differs { 1 } 1;`,
    'tests/pollutes.ck': `*${DIFF}::differs = sub { 0 }; ${conclude('"PASS\\n"')}`,
    'tests/compares.ck': conclude(`${DIFF}::differs () ? "FAIL\\n" : "PASS\\n"`),
  };

  before(function () {
    requireTools(this, 'perl');
  });

  it('cannot pass by what an earlier one did to a preloaded library', async () => {
    const checkers = new CourseCheckers(folderOf(FILES), 'threads', folderOf({}), undefined, true);
    const verdictOf = async (name) => (await checkers.check(`tests/${name}`, Buffer.alloc(0))).verdict;
    try {
      expect([await verdictOf('pollutes'), await verdictOf('compares')]).to.eql(['pass', 'fail']);
    } finally {
      checkers.close();
    }
  });
});
