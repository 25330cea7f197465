import { expect } from 'chai';
import fc from 'fast-check';
import { tmpdir } from 'node:os';
import { UsageError } from '../../../grader/core/errors.js';
import { printable, printableLine } from '../../../grader/core/printable.js';
import { didYouMean } from '../../../grader/core/wording.js';
import { decodeText, decodeTranscript, readTextFile } from '../../../grader/host/decode.js';
import { SAVED_FORMS } from '../support/reports.js';

describe('decoding text', () => {
  const text = 'Réveil:\n4\talarm-single\n\n1\talarm-zero\n';

  for (const [form, save] of Object.entries(SAVED_FORMS)) {
    it(`reads ${form}`, () => {
      expect(decodeText(save(text))).to.equal(text);
      expect(decodeTranscript(save(text))).to.equal(text);
    });
  }

  it('reads UTF-32', () => {
    const codes = Uint32Array.from('\ufeffa😀\n', (character) => character.codePointAt(0));
    expect(decodeText(Buffer.from(codes.buffer))).to.equal('a😀\n');
    expect(decodeText(Buffer.from(codes.buffer).swap32())).to.equal('a😀\n');
  });

  it('reads only the lines that are not UTF-8 as Windows-1252', () => {
    expect(decodeText(Buffer.concat([Buffer.from('闹钟\n'), Buffer.from([0x93, 0x80, 0x94])]))).to.equal(
      '闹钟\n“€”',
    );
  });

  it('drops the byte-order marks of files joined end to end', () => {
    expect(decodeText(Buffer.from('\ufeffa\n\ufeffb\n'))).to.equal('a\nb\n');
  });

  it('does not take a run of zero bytes for UTF-16', () => {
    const garbled = `Boot\n${'\0'.repeat(500)}end\n`;
    expect(decodeTranscript(Buffer.from(garbled))).to.equal(garbled);
  });

  it('keeps the carriage returns that a kernel printed', () => {
    expect(decodeTranscript(Buffer.from('Loading\r\n(t) a\r\n(t) b\n'))).to.equal(
      'Loading\r\n(t) a\r\n(t) b\n',
    );
  });

  it('names a file that cannot be read, and why', () => {
    expect(() => readTextFile('no/such')).to.throw(UsageError, 'no/such: cannot read it: no such file');
    expect(() => readTextFile(tmpdir())).to.throw(UsageError, 'it is a folder');
  });
});

describe('printable text', () => {
  it('spells out escapes and keeps ordinary text', () => {
    expect(printable('\x1b[2Jé\t闹😀\x9b\r\u202e\n')).to.equal('\\x1b[2Jé\t闹😀\\x9b\\r\\u202e\n');
  });

  it('leaves no control character but tab on a line', () => {
    const latin = fc.uint8Array().map((bytes) => String.fromCharCode(...bytes));
    fc.assert(
      fc.property(latin, (text) => !/(?!\t)\p{Cc}/u.test(printableLine(text))),
      { seed: 1 },
    );
  });
});

describe('suggestions', () => {
  it('offers the closest word, and none that is far off', () => {
    expect(didYouMean('wieght', ['height', 'weight'])).to.equal(' Did you mean "weight"?');
    expect(didYouMean('colour', ['title', 'weight'])).to.equal('');
  });
});
