import { expect } from 'chai';
import fc from 'fast-check';
import { Numbered } from '../../../emulator/numbered.js';

describe('numbered things', () => {
  it('keep their numbers, which are never 0 and never more than were in use at once', () => {
    const steps = fc.array(fc.oneof(fc.constant('add'), fc.integer({ min: 1, max: 5 })), { size: 'medium' });
    const property = fc.property(steps, (drawn) => {
      const numbered = new Numbered(-1);
      const model = new Map();
      let most = 0;
      drawn.forEach((step, item) => {
        if (step === 'add') {
          const { next } = numbered;
          most = Math.max(most, model.size + 1);
          expect(numbered.add(item)).to.equal(next).and.be.within(1, most);
          expect(model.has(next)).to.equal(false);
          model.set(next, item);
        } else {
          const isUnwanted = (other) => other % step === 0;
          const unwanted = [...model.keys()].filter((number) => isUnwanted(model.get(number)));
          expect(numbered.remove(isUnwanted)).to.have.members(unwanted);
          for (const number of unwanted) model.delete(number);
        }
        expect(numbered.count).to.equal(model.size);
        for (let number = 0; number <= most; number++)
          expect(numbered.at(number)).to.equal(model.get(number) ?? -1);
      });
    });
    fc.assert(property, { seed: 1 });
  });
});
