// Where rust-analyzer's project is, and how to tell that its load went wrong.
import { basename, dirname, isAbsolute, join } from 'node:path'
import type { Environment } from '../../../system/system.js'
import { dig, digPath, isStringList } from '../../../protocol/json.js'
import { isWithin } from '../../../protocol/uri.js'
import { statOrNothing } from '../../../system/files.js'
import type { Project, ProjectHabits, Root } from '../habits.js'
import { BUILDING, CargoLoad, FETCHING, isInput } from './cargo-load.js'
import { checkSettings } from './check-settings.js'
import { isMacroFailure } from './macro-inputs.js'
import { findProject, MANIFEST, ownerOf } from './manifests.js'
import { packagesOf } from './packages.js'
import { isLibrary, isOutput } from './records.js'
import { hasRelativePaths, runsBuildScripts, SETTINGS } from './settings.js'
import { toolchainChoice, toolchainOf } from './toolchain.js'
import { unreadRoots } from './unseen.js'
import { withUserSettings } from './user-settings.js'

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

export const PROJECT: ProjectHabits = {
  find,
  needsOwnFolder,
  covers(project, path) {
    const nearest = findProject(dirname(path))?.path ?? project.root
    return isWithin(nearest, project.root) || packagesOf(project).has(nearest)
  },
  isLibrary,
  toolchain: toolchainOf,
  follow: (project, learned) => new CargoLoad(project, learned),
  isInput,
  isOutput,
  unreadRoots,
  fetchToken: FETCHING,
  reloading(project) {
    const { options } = withUserSettings(project)
    return {
      // With build scripts turned off, this would run them all the same.
      rebuildMethod: runsBuildScripts(options) ? 'rust-analyzer/rebuildProcMacros' : undefined,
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
