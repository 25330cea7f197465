import { PageLibrary } from './code/page-library.js';
import { MEMORY_BYTES } from './layout.js';
import { Translator } from './translator/translator.js';

const WASM_PAGE_BYTES = 65536;

/**
 * The costly parts of a machine: its memory, and all that has been decoded and translated so far.
 * Pass one engine to one machine after another, and code that they share is translated once.
 * Building a machine on an engine ends the machine that had it before.
 */
export class Engine {
  private readonly memory = new WebAssembly.Memory({ initial: Math.ceil(MEMORY_BYTES / WASM_PAGE_BYTES) });
  readonly bytes = new Uint8Array(this.memory.buffer);
  readonly words = new Int32Array(this.memory.buffer);
  readonly view = new DataView(this.memory.buffer);
  readonly library = new PageLibrary(this.memory.buffer);
  readonly translator = new Translator(this.memory, this.library);
  private tenant: { release(): void } | undefined;

  /** Hands the engine to `tenant`, after its predecessor has cleaned up. */
  lease(tenant: { release(): void }): void {
    this.tenant?.release();
    this.tenant = tenant;
  }

  /** Whether the pages at two addresses of this memory hold the same bytes. */
  pagesAreEqual(first: number, second: number): boolean {
    return this.translator.dispatcher.comparePages(first, second) === 1;
  }

  get isFull(): boolean {
    return this.library.isFull || this.translator.isFull;
  }

  /** Ends the current machine and drops its code, when the next will run other code. */
  vacate(): void {
    this.tenant?.release();
    this.tenant = undefined;
    this.forgetCode();
  }

  /** Drops all decoded and translated code. The caller must first unbind every code page. */
  forgetCode(): void {
    this.library.clear();
    this.translator.clear();
  }
}
