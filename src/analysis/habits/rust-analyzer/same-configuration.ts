// The quick test of whether two worktrees would load alike: their settings and configuration.
import { join, relative, resolve } from 'node:path'
import { cargoHome } from '../../../config/executable.js'
import { put } from '../../../protocol/json.js'
import { isWithin } from '../../../protocol/uri.js'
import { ancestors, readOrNothing } from '../../../system/files.js'
import { system } from '../../../system/system.js'
import type { OutputFolders, Project, Worktree } from '../habits.js'
import { commandsOf } from './cargo-flags.js'
import { cargoConfigurationOf } from './configuration.js'
import { MANIFEST, PROJECT_FILES, readManifest } from './manifests.js'
import { workspaceFoldersOf } from './packages.js'
import { hasRelativePaths, SETTINGS } from './settings.js'
import { CARGO_CONFIGS, overrideOf, rustupHome, TOOLCHAIN_FILES } from './toolchain.js'
import { SETTINGS_FILE, withUserSettings } from './user-settings.js'

export const BUILD_FOLDER_VARIABLES: string[] = [
  'CARGO_TARGET_DIR',
  'CARGO_BUILD_TARGET_DIR',
  'CARGO_BUILD_BUILD_DIR',
]

/** A tool looks for each of these in a folder and above it. */
export const CONFIG_FILES: string[] = [
  ...CARGO_CONFIGS,
  ...TOOLCHAIN_FILES,
  SETTINGS_FILE,
  'rustfmt.toml',
  '.rustfmt.toml',
]
/** With one of these settings, the manifests no longer tell what a load reads. */
const OWN_WAYS = [
  'linkedProjects',
  'detachedFiles',
  'workspace.discoverConfig',
  'cargo.buildScripts.overrideCommand',
]

/** Matches, in Cargo's config, a relative path that may leave the worktree. */
const LEAVES = /["']\.\.\/(?![^"']*\.toml["'])/
const RELATIVE_VARIABLE = /\brelative\s*=\s*true/

/** A path as people know it in that worktree. */
export function nameIn({ top }: Worktree, path: string): string {
  return isWithin(top, path) ? relative(top, path) : path
}

/** Where `to` has what `from` has at this path. */
export function counterpart(path: string, from: Worktree, to: Worktree): string {
  return isWithin(from.top, path) ? join(to.top, relative(from.top, path)) : path
}

export function outputFoldersOf(project: Project): OutputFolders | undefined {
  const { load } = commandsOf(withUserSettings(project))
  const usual = load.env.CARGO_TARGET_DIR ?? load.env.CARGO_BUILD_TARGET_DIR ?? 'target'
  const named = load.env.CARGO_BUILD_BUILD_DIR ?? load.folderBeside(usual) ?? usual
  const [workspace, second] = workspaceFoldersOf(project)
  if (!workspace || second) return undefined
  const placeOf = (folder: string): string => system.paths.canonical(resolve(workspace, folder))
  return { builds: placeOf(named), documentation: join(placeOf(usual), 'doc') }
}

/** By text. A nested worktree also sees the outer one's copy of a file, which counts once if it is equal. */
function byText(paths: string[]): [text: string, path: string][] {
  const files = new Map<string, string>()
  for (const path of paths) {
    const text = readOrNothing(path).toString('latin1')
    if (text !== '' && !files.has(text)) files.set(text, path)
  }
  return [...files]
}

const foldersOf = (worktree: Worktree): string[] => [worktree.root, ...workspaceFoldersOf(worktree)]

/** Cargo's config files, and all that they include or name. */
export const cargoFilesOf = (worktree: Worktree): string[] =>
  cargoConfigurationOf(foldersOf(worktree), worktree)

function bySettings({ options }: Worktree): string | undefined {
  const load = SETTINGS.load(options)
  const name = OWN_WAYS.find((each) => each in load)
  if (name) return `the setting ${name} is in use`
  // Relative paths under `files` do no harm, as they exclude the same folders in each worktree.
  return hasRelativePaths(put(options, 'files', undefined)) ? 'its settings hold relative paths' : undefined
}

function byConfiguration(base: Worktree, other: Worktree): string | undefined {
  const above =
    (name: string) =>
    (worktree: Worktree): string[] =>
      [...new Set(foldersOf(worktree).flatMap(ancestors))].map((folder) => join(folder, name))
  for (const filesOf of [...CONFIG_FILES.map(above), cargoFilesOf]) {
    const [there, here] = [byText(filesOf(base)), byText(filesOf(other))]
    for (let at = 0; at < Math.max(there.length, here.length); at++) {
      const [[text = '', path = ''] = [], [ownText, ownPath] = []] = [there[at], here[at]]
      const file = ownPath === undefined ? nameIn(base, path) : nameIn(other, ownPath)
      if (text !== ownText) return `${file} differs`
      const isBound =
        path === ownPath ? isWithin(base.top, path) && RELATIVE_VARIABLE.test(text) : LEAVES.test(text)
      if (filesOf === cargoFilesOf && isBound) return `${file} names folders by relative paths`
    }
  }
  return overrideOf(base.root, base.env) === overrideOf(other.root, other.env)
    ? undefined
    : 'rustup overrides the toolchain of one of them'
}

export function whyApart(base: Worktree, other: Worktree): string | undefined {
  for (const worktree of [base, other]) {
    const { root, top, env } = worktree
    const projectFile = PROJECT_FILES.find((name) => readOrNothing(join(root, name)).length > 0)
    if (projectFile) return `${projectFile} describes the project`
    if (!workspaceFoldersOf(worktree).some(readManifest)) return `${join(root, MANIFEST)} is missing`
    const home = [cargoHome(env), rustupHome(env)].find((folder) => isWithin(top, folder))
    if (home) return `${home} lies inside a worktree`
  }
  return bySettings(other) ?? byConfiguration(base, other)
}
