// Where rust-analyzer's project is, and how to tell that its load went wrong.
import { basename, dirname, isAbsolute, join } from 'node:path'
import type { Environment } from '../../../system/system.js'
import { dig, digPath, isStringList } from '../../../protocol/json.js'
import { isWithin } from '../../../protocol/uri.js'
import { entriesBelow, readOrNothing, statOrNothing } from '../../../system/files.js'
import { findPaced, mapPaced } from '../../../system/pace.js'
import type { Project, ProjectHabits, Root } from '../habits.js'
import { BUILDING, CargoLoad, FETCHING, isInput } from './cargo-load.js'
import { checkSettings } from './check-settings.js'
import { isMacroFailure } from './macro-inputs.js'
import { findProject, MANIFEST, ownerOf } from './manifests.js'
import { loadedFoldersOf, packagesOf } from './packages.js'
import { isLibrary, isOutput } from './records.js'
import { UNWATCHED } from './sources.js'
import { hasRelativePaths, runsBuildScripts, SETTINGS } from './settings.js'
import { toolchainChoice, toolchainOf } from './toolchain.js'
import { excludedBy, unreadRoots } from './unseen.js'
import { withUserSettings } from './user-settings.js'

const MAX_ENTRIES = 5000
const FAILED =
  /Failed to (run build scripts|discover workspace|read Cargo metadata with dependencies for `)|proc-macro server .* exited/
/** While this is off, rust-analyzer does not even reload when it is asked to. */
const AUTORELOAD = 'cargo.autoreload'
const STALE = /manual workspace reload is required/

/**
 * The root for a folder. A member with a toolchain of its own stays its own root: rust-analyzer takes the sysroot from
 * the package that it was started for, and loads the whole workspace with that.
 */
function find(folder: string, env: Environment): Root | undefined {
  const root = findProject(folder)
  const member = ownerOf(join(folder, MANIFEST))?.folder
  if (!root || member === undefined || !isWithin(root.path, member)) return root
  return toolchainChoice(member, env) === toolchainChoice(root.path, env)
    ? root
    : { path: member, reason: `it has another toolchain than its workspace at ${root.path}` }
}

/**
 * rust-analyzer runs some configured commands in the folder that it was started for, and resolves others against it.
 */
function needsOwnFolder(project: Project): boolean {
  const { root, options } = withUserSettings(project)
  const settings = { ...SETTINGS.load(options), ...checkSettings(options) }
  const commands = [
    settings['check.command'],
    settings['cargo.buildScripts.overrideCommand'],
    digPath(options, 'rustfmt.overrideCommand'),
  ].filter(isStringList)
  const isRelative = (word: string, at: number): boolean =>
    !isAbsolute(word) &&
    (at === 0 ? basename(word) !== word : (statOrNothing(join(root, word))?.isFile() ?? false))
  return (
    hasRelativePaths(options) ||
    'workspace.discoverConfig' in settings ||
    Object.keys(settings).some((name) => name.endsWith('.invocationStrategy') && commands.length > 0) ||
    commands.some((words) => words.some(isRelative))
  )
}

/** rust-analyzer reads Markdown only for `include_str!`, and yet any new file makes it ask Cargo and resolve all names. */
async function areUnused(project: Project, paths: string[]): Promise<boolean> {
  if (!paths.every((path) => path.endsWith('.md'))) return false
  const names = ['CARGO_PKG_README', ...paths.map((path) => basename(path, '.md'))]
  const isPlain = (path: string): boolean => !UNWATCHED.test(path) && basename(path) !== 'target'
  const all = await mapPaced(await loadedFoldersOf(project), (folder) =>
    entriesBelow(folder, MAX_ENTRIES, isPlain),
  )
  const sources = new Set(all.flat().filter((path) => path.endsWith('.rs')))
  const isNaming = (text: Buffer): boolean => names.some((name) => text.includes(name))
  const isWhole = all.length > 0 && all.every(({ length }) => length < MAX_ENTRIES)
  return isWhole && !(await findPaced(sources, (source) => isNaming(readOrNothing(source))))
}

export const PROJECT: ProjectHabits = {
  find,
  needsOwnFolder,
  excluded: excludedBy,
  async covers(project, path) {
    const nearest = findProject(dirname(path))?.path ?? project.root
    return isWithin(nearest, project.root) || (await packagesOf(project)).has(nearest)
  },
  isLibrary,
  toolchain: toolchainOf,
  follow: (project, learned) => new CargoLoad(project, learned),
  isInput,
  areUnused,
  isOutput,
  unreadRoots,
  fetchToken: FETCHING,
  reloading(project) {
    const { options } = withUserSettings(project)
    return {
      // With build scripts turned off, this would run them all the same.
      rebuildMethods: runsBuildScripts(options) ? ['rust-analyzer/rebuildProcMacros'] : [],
      settings: SETTINGS.load(options)[AUTORELOAD] === false ? { [AUTORELOAD]: true } : undefined,
    }
  },
  rebuildToken: BUILDING,
  macroFailure: { word: 'macro-error', matches: isMacroFailure },
  judge(status) {
    const message = String(dig(status, 'message'))
    return STALE.test(message) ? 'stale' : FAILED.test(message) ? 'failed' : 'sound'
  },
}
