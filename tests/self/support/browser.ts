import { expect } from 'chai';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { findTool } from '../../../grader/host/tools.js';
import { scratchFolders } from './scratch.js';
import { requireTools } from './tools.js';

const FLAGS = ['gpu', 'quic', 'background-networking', 'component-update', 'sync'].map(
  (name) => `--disable-${name}`,
);

/**
 * Call it in a `describe`, which then has one Chromium. Gives functions that open a file or a text in it.
 * A test fails if its page logs anything, throws, or asks for anything but a page.
 */
export function useBrowser() {
  const folderOf = scratchFolders();
  let browser;
  let page;
  let complaints;

  before(async function () {
    requireTools(this, 'chromium');
    const { chromium } = await import('playwright-core');
    browser = await chromium.launch({ executablePath: findTool('chromium'), args: FLAGS });
    page = await browser.newPage();
    page.on('console', (message) => complaints.push(message.text()));
    page.on('pageerror', (error) => complaints.push(error.message));
    page.on('request', (request) => request.isNavigationRequest() || complaints.push(request.url()));
  });
  after(() => browser?.close());
  beforeEach(() => (complaints = []));
  afterEach(() => expect(complaints).to.eql([]));

  async function openFile(path, { width = 1100, colorScheme = 'light' } = {}) {
    await page.setViewportSize({ width, height: 800 });
    await page.emulateMedia({ colorScheme });
    await page.goto(pathToFileURL(path).href);
    return page;
  }
  return {
    openFile,
    openText: (text, options) => openFile(join(folderOf({ 'page.html': text }), 'page.html'), options),
    takeComplaints: () => complaints.splice(0),
  };
}
