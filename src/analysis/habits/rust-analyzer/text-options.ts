// While it loads, rust-analyzer formats without the package's edition, and while it scans files it answers from the
// text before the last edits. So such requests go to a process that loads nothing, and is told the edition.
import { basename, dirname, isAbsolute, join } from 'node:path'
import { dig, digPath, isStringList, put } from '../../../protocol/json.js'
import { ancestors, readOrNothing, statOrNothing } from '../../../system/files.js'
import type { Project } from '../habits.js'
import { ownerOf, PROJECT_FILES, workspaceOf, type Manifest } from './manifests.js'
import { TARGET_KINDS } from './packages.js'
import { SETTINGS } from './settings.js'
import { SETTINGS_FILE, userSettingsFile } from './user-settings.js'

const KEPT = ['rustfmt', 'joinLines', 'typing', 'document', 'cargo.extraEnv']
const NO_PROJECT = { linkedProjects: ['/ra-multiplex/no-project/Cargo.toml'], checkOnSave: false }

/** Undefined if a target has an edition of its own. */
function editionOf(manifest: Manifest): string | undefined {
  const { toml } = manifest
  if (
    !dig(toml, 'package') ||
    TARGET_KINDS.some((kind) => [dig(toml, kind)].flat().some((each) => dig(each, 'edition')))
  )
    return undefined
  const own = digPath(toml, 'package.edition') ?? '2015'
  const edition = dig(own, 'workspace')
    ? digPath(workspaceOf(manifest)?.toml, 'workspace.package.edition')
    : own
  return typeof edition === 'string' ? edition : undefined
}

/** Whether the answer may depend on a project file or a `rust-analyzer.toml`, which only a load reads. */
function needsLoad({ env }: Project, path: string): boolean {
  const folders = ancestors(dirname(path))
  const users = dirname(userSettingsFile(env))
  const sets = (folder: string): boolean =>
    /rustfmt|joinLines|typing|document\b|extraEnv/.test(readOrNothing(join(folder, SETTINGS_FILE)).toString())
  const hasProject = (folder: string): boolean =>
    PROJECT_FILES.some((name) => statOrNothing(join(folder, name)))
  return folders.some(hasProject) || [...folders, users].some(sets)
}

export function textOptions(project: Project, path: string): unknown {
  const { options } = project
  const manifest = ownerOf(path)
  const edition = manifest && editionOf(manifest)
  const command = String([digPath(options, 'rustfmt.overrideCommand')].flat()[0] ?? '')
  const isListed = ['linkedProjects', 'detachedFiles', 'workspace.discoverConfig'].some(
    (name) => name in SETTINGS.load(options),
  )
  // A relative command is resolved against the workspace.
  if (
    (manifest ? !edition : isListed) ||
    (basename(command) !== command && !isAbsolute(command)) ||
    needsLoad(project, path)
  )
    return undefined
  const kept = KEPT.reduce<unknown>((result, name) => put(result, name, digPath(options, name)), NO_PROJECT)
  const args = digPath(options, 'rustfmt.extraArgs')
  return edition
    ? put(kept, 'rustfmt.extraArgs', [...(isStringList(args) ? args : []), '--edition', edition])
    : kept
}
