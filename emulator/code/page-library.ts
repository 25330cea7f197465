import type { Mode } from '../cpu/mode.js';
import {
  ENTRY_TABLE_BYTES,
  ENTRY_TABLES,
  EXACT_ENTRIES,
  MAX_CODE_PAGES,
  PAGE_OFFSET_MASK,
  PAGE_SIZE,
} from '../layout.js';
import { Numbered } from '../numbered.js';
import { CodePage, type Site } from './code-page.js';

/** One fetch can add a page for each half of an instruction. */
const PAGES_PER_FETCH = 2;

/** Every code page that a workspace has seen, found by contents. */
export class PageLibrary {
  /** The sites of each page, by the number of its entry table. The first table stays empty, for unmapped pages. */
  private readonly sites = new Numbered<(Site | undefined)[]>(new Array<undefined>(PAGE_SIZE));
  /** The pages of each mode at each linear page, the last used at the end. */
  private readonly places = new Map<Mode, Map<number, CodePage[]>>();
  private readonly entryTables: Uint16Array;

  constructor(buffer: ArrayBufferLike) {
    this.entryTables = new Uint16Array(buffer, ENTRY_TABLES, (MAX_CODE_PAGES * ENTRY_TABLE_BYTES) / 2);
  }

  get isFull(): boolean {
    return this.sites.count + PAGES_PER_FETCH >= MAX_CODE_PAGES;
  }

  get userPages(): number {
    return this.pagesIn(({ user }) => user).length;
  }

  /** The decoded instruction at `address`, given its page's word in a code TLB. */
  siteAt(entryTable: number, address: number): Site | undefined {
    return this.sites.at((entryTable / ENTRY_TABLE_BYTES) | 0)[address & PAGE_OFFSET_MASK];
  }

  /** Whether a trace starts at `address`, given its page's word in a code TLB. */
  hasEntry(entryTable: number, address: number): boolean {
    return this.entryTables[(entryTable >> 1) + (address & PAGE_OFFSET_MASK)] !== 0;
  }

  /** A page whose decoded bytes are as in `frame`. */
  pageFor(linearPage: number, mode: Mode, trapSignature: string, frame: Uint8Array): CodePage {
    const pages = this.pagesAt(linearPage, mode);
    const at = pages.findLastIndex((page) => page.trapSignature === trapSignature && page.agreesWith(frame));
    let page = at < 0 ? undefined : pages.splice(at, 1)[0];
    if (page === undefined) {
      page = new CodePage(this.sites.next * ENTRY_TABLE_BYTES, linearPage, mode, trapSignature);
      this.sites.add(page.sites);
    }
    pages.push(page);
    return page;
  }

  /** The best guess at what will be at an address. A trace that relies on it checks the guess as it runs. */
  latest(linearPage: number, mode: Mode): CodePage | undefined {
    return this.places.get(mode)?.get(linearPage)?.at(-1);
  }

  /** Makes translated code enter trace number `trace` when it reaches `site`. */
  setEntry({ page, instruction }: Site, trace: number, exact: boolean): void {
    const offset = (instruction.eip + page.mode.codeBase) & PAGE_OFFSET_MASK;
    this.entryTables[(page.entryTable + (exact ? EXACT_ENTRIES : 0)) / 2 + offset] = trace;
  }

  forget(inMode: (mode: Mode) => boolean): void {
    const unwanted = new Set(this.pagesIn(inMode).map(({ sites }) => sites));
    const entries = ENTRY_TABLE_BYTES / 2;
    for (const table of this.sites.remove((sites) => unwanted.has(sites)))
      this.entryTables.fill(0, table * entries, (table + 1) * entries);
    for (const mode of this.places.keys()) if (inMode(mode)) this.places.delete(mode);
  }

  private pagesIn(inMode: (mode: Mode) => boolean): CodePage[] {
    return [...this.places].flatMap(([mode, byPage]) => (inMode(mode) ? [...byPage.values()].flat() : []));
  }

  private pagesAt(linearPage: number, mode: Mode): CodePage[] {
    const byPage = this.places.get(mode) ?? new Map<number, CodePage[]>();
    const pages = byPage.get(linearPage) ?? [];
    this.places.set(mode, byPage.set(linearPage, pages));
    return pages;
  }
}
