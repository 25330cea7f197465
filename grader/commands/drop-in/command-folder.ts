/** The folder that `pintos-grader env` puts on PATH. It is made on request, so an installation adds no commands. */
import { mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { digest } from '../../core/hashes.js';
import type { Architecture } from '../../core/machines.js';
import { shWord } from '../../core/shells.js';
import { createScratch, makeTemporaryFolder } from '../../host/cleanup.js';
import { entryPath } from '../../host/paths.js';
import { missingTool, writeStandIn } from '../../host/tools.js';
import { pintosGdbScript } from '../../run/gdb/connection-help.js';
import { userCacheFolder } from '../../submission/build/cache-store.js';
import {
  CLANG_FLAGS,
  findToolchain,
  findToolchainIfAny,
  PREFIXES,
  TARGETS,
  type Toolchain,
} from '../../submission/build/toolchain.js';

/** Each has a `NAME.entry.ts`. */
const COMMANDS = ['pintos', 'pintos-mkdisk', 'pintos-set-cmdline', 'backtrace'];
const OUR_FOLDER = /pintos-grader[/-]drop-in[/-][^/]+$/;
const DIGEST_CHARACTERS = 16;

/** Shell scripts by name. */
type Scripts = Record<string, string>;

/** A wrapper such as ccache looks for the real tool on PATH, and must not find the script again. */
const LEAVE_PATH = `here=\${0%/*} PATH=:$PATH:
while case $PATH in *:"$here":*) ;; *) false;; esac; do PATH=\${PATH%%:"$here":*}:\${PATH#*:"$here":}; done
PATH=\${PATH#:} PATH=\${PATH%:}`;
/** In a project's `build`, or a folder such as `examples`. What `utils` holds is for the host. */
const BUILDS_PINTOS = '[ -f ../../Makefile.kernel ] || { [ -f ../Makefile.kernel ] && [ ! -f pintos ]; }';
const IS_64_BIT = '[ -f ../../include/threads/loader.h ] || [ -f ../include/threads/loader.h ]';

type Toolchains = Record<Architecture, Toolchain | undefined>;

/** Shell code that runs `tool` for a Pintos tree, or else says what is missing. */
function toolCommand(tool: string, architecture: Architecture, toolchains: Toolchains): string {
  const toolchain = toolchains[architecture];
  if (toolchain?.tools[tool] === undefined) {
    const { message } = missingTool(`a ${tool} for ${architecture}`, TARGETS[architecture].packages);
    return `echo ${shWord(message)} >&2; exit 127`;
  }
  const { tools, compilerFlags, linkerFlags } = toolchain;
  const flags: Partial<Record<string, string[]>> = {
    gcc: compilerFlags,
    ld: linkerFlags,
    clang: CLANG_FLAGS,
  };
  const command = [tools[tool], ...(flags[tool] ?? [])].map(shWord).join(' ');
  return `exec ${command} "$@"${tool === 'gcc' ? ' -Wno-error' : ''}`;
}

/** Inside a Pintos tree, every usual name of a tool leads to the tree's toolchain. Elsewhere each name means what it did. */
function toolScripts(toolchains: Toolchains): Scripts {
  const scripts: Scripts = {};
  for (const tool of Object.keys({ ...toolchains.i386?.tools, ...toolchains['x86-64']?.tools })) {
    const wide = toolCommand(tool, 'x86-64', toolchains);
    const pintos = `if ${IS_64_BIT}; then ${wide}; fi; ${toolCommand(tool, 'i386', toolchains)}`;
    for (const name of [...PREFIXES.map((prefix) => prefix + tool), ...(tool === 'gcc' ? ['cc'] : [])])
      scripts[name] = `${LEAVE_PATH}\nif ${BUILDS_PINTOS}; then ${pintos}; fi\nexec ${name} "$@"`;
  }
  return scripts;
}

/** Throws if there is no toolchain for either architecture. */
async function findRealToolchains(): Promise<Toolchains> {
  const folders = (process.env.PATH ?? '').split(delimiter);
  process.env.PATH = folders.filter((folder) => !OUR_FOLDER.test(folder)).join(delimiter);
  const scratch = createScratch();
  try {
    const wide = await findToolchainIfAny(scratch.path, 'x86-64');
    return { 'x86-64': wide, i386: await (wide ? findToolchainIfAny : findToolchain)(scratch.path, 'i386') };
  } finally {
    scratch.remove();
  }
}

function writeScripts(folder: string, scripts: Scripts): void {
  for (const [name, script] of Object.entries(scripts)) writeStandIn(folder, name, script);
}

/** A folder is named after its contents, and each script arrives whole, so other shells can be using it. */
function writeToCache(scripts: Scripts): string | undefined {
  const name = digest(JSON.stringify(scripts)).slice(0, DIGEST_CHARACTERS);
  let drafts: string | undefined;
  try {
    const folder = join(dirname(userCacheFolder()), 'drop-in', name);
    if (folder.includes(delimiter)) return undefined;
    mkdirSync(folder, { recursive: true });
    drafts = mkdtempSync(`${folder}-`);
    writeScripts(drafts, scripts);
    for (const script of Object.keys(scripts)) renameSync(join(drafts, script), join(folder, script));
    return folder;
  } catch {
    return undefined;
  } finally {
    if (drafts !== undefined) rmSync(drafts, { recursive: true, force: true });
  }
}

/** Gives a folder of the drop-in commands: in the user's cache or, where that cannot be, a new temporary one. */
export async function makeCommandFolder(withToolchain: boolean): Promise<string> {
  const scripts = withToolchain ? toolScripts(await findRealToolchains()) : {};
  for (const name of COMMANDS)
    scripts[name] = `exec ${shWord(process.execPath)} ${shWord(entryPath(name))} "$@"`;
  scripts['pintos-gdb'] = pintosGdbScript();
  const cached = writeToCache(scripts);
  if (cached !== undefined) return cached;
  const folder = makeTemporaryFolder('pintos-grader-drop-in-');
  writeScripts(folder, scripts);
  return folder;
}
