import { PageLibrary } from './code/page-library.js';
import type { Mode } from './cpu/mode.js';
import { RAM_BASE } from './layout.js';
import { Translator } from './translator/translator.js';

const WASM_PAGE_BYTES = 65536;

/** One WebAssembly memory, with all the code that has been decoded and translated to run in it. */
export class Workspace {
  readonly bytes: Uint8Array;
  readonly words: Int32Array;
  readonly view: DataView;
  readonly library: PageLibrary;
  readonly translator: Translator;

  /** `ramBytes` is the most RAM that a machine in it can have. */
  constructor(readonly ramBytes: number) {
    const memory = new WebAssembly.Memory({ initial: Math.ceil((RAM_BASE + ramBytes) / WASM_PAGE_BYTES) });
    this.bytes = new Uint8Array(memory.buffer);
    this.words = new Int32Array(memory.buffer);
    this.view = new DataView(memory.buffer);
    this.library = new PageLibrary(memory.buffer);
    this.translator = new Translator(memory, this.library);
  }

  /** Whether the pages at two addresses of this memory hold the same bytes. */
  pagesAreEqual(first: number, second: number): boolean {
    return this.translator.dispatcher.comparePages(first, second) === 1;
  }

  get isFull(): boolean {
    return this.library.isFull || this.translator.isFull;
  }

  /** Drops the code of some modes, by default all. The caller must first unbind every code page. */
  forgetCode(inMode: (mode: Mode) => boolean = () => true): void {
    this.library.forget(inMode);
    this.translator.forget(inMode);
  }
}
