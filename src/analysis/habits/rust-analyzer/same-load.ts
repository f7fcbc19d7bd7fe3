// The quick test of whether two worktrees would load alike: their settings, configuration and manifests.
import { join, relative } from 'node:path'
import { put } from '../../../protocol/json.js'
import { isWithin } from '../../../protocol/uri.js'
import { ancestors, readOrNothing } from '../../../system/files.js'
import type { Worktree } from '../habits.js'
import { MANIFEST, PROJECT_FILES, readManifest } from './manifests.js'
import { packagesOf } from './packages.js'
import { hasRelativePaths, SETTINGS } from './settings.js'
import { CARGO_CONFIGS, cargoHome, overrideOf, rustupHome, TOOLCHAIN_FILES } from './toolchain.js'
import { SETTINGS_FILE } from './user-settings.js'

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

/** Matches, in Cargo's config, a path that may leave the worktree, and local packages that no manifest names. */
const UNFOLLOWED = /["']\.\.\/|\bpaths?\s*=\s*[["']/

/**
 * The files of this name in the root and above it, keyed by their text. A nested worktree also sees the outer one's
 * copy, which counts once if it is equal.
 */
function filesAbove({ root }: Worktree, name: string): Map<string, string> {
  const files = new Map<string, string>()
  for (const folder of ancestors(root)) {
    const text = readOrNothing(join(folder, name)).toString('latin1')
    if (text !== '' && !files.has(text)) files.set(text, join(folder, name))
  }
  return files
}

function nameIn({ top }: Worktree, path: string): string {
  return isWithin(top, path) ? relative(top, path) : path
}

function bySettings({ options }: Worktree): string | undefined {
  const load = SETTINGS.load(options)
  const name = OWN_WAYS.find((each) => each in load)
  if (name) return `the setting ${name} is in use`
  // Relative paths under `files` do no harm, as they exclude the same folders in each worktree.
  return hasRelativePaths(put(options, 'files', undefined)) ? 'its settings hold relative paths' : undefined
}

function byConfiguration(base: Worktree, other: Worktree): string | undefined {
  for (const name of CONFIG_FILES) {
    const [there, here] = [[...filesAbove(base, name)], [...filesAbove(other, name)]]
    for (let at = 0; at < Math.max(there.length, here.length); at++) {
      const [[text, path] = [], [ownText, ownPath] = []] = [there[at], here[at]]
      const file = ownPath === undefined ? nameIn(base, path ?? '') : nameIn(other, ownPath)
      if (text !== ownText) return `${file} differs`
      if (CARGO_CONFIGS.includes(name) && path !== ownPath && UNFOLLOWED.test(text ?? ''))
        return `${file} names folders by relative paths`
    }
  }
  return overrideOf(base.root, base.env) === overrideOf(other.root, other.env)
    ? undefined
    : 'rustup overrides the toolchain of one of them'
}

function byPackages(base: Worktree, other: Worktree): string | undefined {
  const own = [...packagesOf(other)]
  for (const [at, [folder, manifest]] of [...packagesOf(base)].entries()) {
    const [ownFolder = folder, ownManifest] = own[at] ?? []
    const file = nameIn(other, join(ownFolder, MANIFEST))
    if (nameIn(base, folder) !== nameIn(other, ownFolder))
      return own.some(([each]) => !isWithin(other.top, each))
        ? `${file} is another package than ${join(folder, MANIFEST)}`
        : `${file} differs`
    if (manifest?.text !== ownManifest?.text) return `${file} differs`
  }
  return undefined
}

export function whyApart(base: Worktree, other: Worktree): string | undefined {
  for (const { root, top, env } of [base, other]) {
    const projectFile = PROJECT_FILES.find((name) => readOrNothing(join(root, name)).length > 0)
    if (projectFile) return `${projectFile} describes the project`
    if (!readManifest(root)) return `${join(root, MANIFEST)} is missing`
    const home = [cargoHome(env), rustupHome(env)].find((folder) => isWithin(top, folder))
    if (home) return `${home} lies inside a worktree`
  }
  return bySettings(other) ?? byConfiguration(base, other) ?? byPackages(base, other)
}
