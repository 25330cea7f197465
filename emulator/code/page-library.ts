import type { Mode } from '../cpu/mode.js';
import { ENTRY_TABLE_BYTES, ENTRY_TABLES, MAX_CODE_PAGES, PAGE_OFFSET_MASK, PAGE_SIZE } from '../layout.js';
import { CodePage, type Site } from './code-page.js';

const FNV_PRIME = 0x01000193;
/** One fetch can add a page for each half of an instruction, and replace each once. */
const PAGES_PER_FETCH = 4;

function wordsOf(bytes: Uint8Array): Int32Array {
  return new Int32Array(bytes.buffer, bytes.byteOffset, PAGE_SIZE / 4);
}

function hashOf(words: Int32Array): number {
  let hash = 0;
  for (let index = 0; index < words.length; index++)
    hash = Math.imul(hash ^ words[index], FNV_PRIME) ^ (hash >>> 15);
  return hash;
}

function areEqual(a: Int32Array, b: Int32Array): boolean {
  for (let index = 0; index < a.length; index++) if (a[index] !== b[index]) return false;
  return true;
}

/** Every code page that an engine has seen, found by contents. */
export class PageLibrary {
  /** The sites of each page, in the order of their entry tables. The first table stays empty, for unmapped pages. */
  private readonly sites: (Site | undefined)[][] = [new Array<undefined>(PAGE_SIZE)];
  private readonly byContents = new Map<string, CodePage>();
  private readonly latestByAddress = new Map<string, CodePage>();
  private readonly entryTables: Uint16Array;

  constructor(buffer: ArrayBufferLike) {
    this.entryTables = new Uint16Array(buffer, ENTRY_TABLES, MAX_CODE_PAGES * PAGE_SIZE);
  }

  get isFull(): boolean {
    return this.sites.length + PAGES_PER_FETCH > MAX_CODE_PAGES;
  }

  /** The decoded instruction at `address`, given its page's word in a code TLB. */
  siteAt(entryTable: number, address: number): Site | undefined {
    return this.sites[(entryTable / ENTRY_TABLE_BYTES) | 0][address & PAGE_OFFSET_MASK];
  }

  /** Whether a trace starts at `address`, given its page's word in a code TLB. */
  hasEntry(entryTable: number, address: number): boolean {
    return this.entryTables[(entryTable >> 1) + (address & PAGE_OFFSET_MASK)] !== 0;
  }

  pageFor(linearPage: number, mode: Mode, trapSignature: string, bytes: Uint8Array): CodePage {
    const words = wordsOf(bytes);
    const place = `${linearPage} ${mode.key}`;
    const key = `${place} ${hashOf(words)} ${trapSignature}`;
    let page = this.byContents.get(key);
    if (page?.mode !== mode || !areEqual(wordsOf(page.bytes), words)) {
      page = new CodePage(
        this.sites.length * ENTRY_TABLE_BYTES,
        linearPage,
        mode,
        trapSignature,
        bytes.slice(),
      );
      this.sites.push(page.sites);
      this.byContents.set(key, page);
    }
    this.latestByAddress.set(place, page);
    return page;
  }

  /** The best guess at what will be at an address. A trace that relies on it checks the guess as it runs. */
  latest(linearPage: number, mode: Mode): CodePage | undefined {
    return this.latestByAddress.get(`${linearPage} ${mode.key}`);
  }

  /** Makes translated code enter trace number `trace` when it reaches `site`. */
  setEntry({ page, instruction }: Site, trace: number): void {
    const offset = (instruction.eip + page.mode.codeBase) & PAGE_OFFSET_MASK;
    this.entryTables[page.entryTable / 2 + offset] = trace;
  }

  clear(): void {
    this.entryTables.fill(0, 0, this.sites.length * PAGE_SIZE);
    this.sites.length = 1;
    this.byContents.clear();
    this.latestByAddress.clear();
  }
}
