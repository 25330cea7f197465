import { expect } from 'chai';
import { PROPERTY_RULES } from '../../../properties/rules.js';
import { hasSpecialSchedule, unaimed } from '../../../properties/scenario.js';
import { FEATURES } from '../../../properties/trace.js';
import { C_TOOLS } from '../../support/c-tree.js';
import { cBoots, dispatchTo, hunt, typeScriptBoots } from '../../support/scenarios.js';
import { compileFaultyTypeScript, faultyCKernel } from '../../support/seeded-faults.js';
import { requireTools } from '../../support/tools.js';
import { C_FAULTS, TYPESCRIPT_FAULTS } from './faults.js';

const SEEDS = 100;

async function expectCaught(boots, fault) {
  const { family, seed, isRace } = fault;
  const task = { kind: 'explore', family, features: [...FEATURES], runs: isRace ? 8 : 2 };
  const tasks = Array.from({ length: SEEDS }, (_, at) => ({ ...task, seed: seed + at }));
  const { failure } = await hunt(boots, fault.rule, tasks);
  expect(failure, `no breach of ${fault.rule}`).to.not.equal(undefined);
  expect(hasSpecialSchedule(failure.scenario)).to.equal(fault.isRace);
  if (!fault.isRace) return;
  const plain = { kind: 'run', scenario: unaimed(failure.scenario), features: failure.features };
  expect((await dispatchTo(boots)(plain, false)).failures, 'without the aimed tick').to.deep.equal([]);
}

describe('seeded faults in the TypeScript kernel', () => {
  it('cover every property', () => {
    expect([...new Set(TYPESCRIPT_FAULTS.map(({ rule }) => rule))]).to.have.members(
      Object.keys(PROPERTY_RULES),
    );
  });

  for (const fault of TYPESCRIPT_FAULTS) {
    it(`${fault.rule}: ${fault.name}`, () =>
      expectCaught(typeScriptBoots(compileFaultyTypeScript(...fault.edits)), fault));
  }
});

describe('seeded faults in the C kernel', () => {
  before(function () {
    requireTools(this, ...C_TOOLS);
  });

  for (const fault of C_FAULTS) {
    it(`${fault.rule}: ${fault.name}`, () => expectCaught(cBoots(faultyCKernel(fault.edits)), fault));
  }
});
