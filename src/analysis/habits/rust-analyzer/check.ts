// How rust-analyzer runs `cargo check`.
import { join } from 'node:path'
import { dig, digPath, isObject } from '../../../protocol/json.js'
import { statOrNothing } from '../../../system/files.js'
import type { Habits, Project } from '../habits.js'
import { checkSettings, checksOnSave, withCheckSettings } from './check-settings.js'
import { ownerOf, readToml } from './manifests.js'
import { SETTINGS_FILE, withUserSettings } from './user-settings.js'

function isOffByFile(project: Project): boolean {
  return ![withUserSettings(project).options, readToml(join(project.root, SETTINGS_FILE))].every(checksOnSave)
}

function isWhole(project: Project): boolean {
  const { root, options } = withUserSettings(project)
  const settings = checkSettings(options)
  const workspace = digPath(readToml(join(root, SETTINGS_FILE)), 'check.workspace')
  return (
    (workspace ?? settings['check.workspace']) !== false &&
    !/saved_file/.test(String(settings['check.command']))
  )
}

/** For a file of a binary or a test, rust-analyzer checks only that target; for a library's file, the whole package. */
function partsOf(paths: string[]): Map<string, string[]> {
  const packages = new Map<string, string[]>()
  for (const path of paths) {
    const folder = ownerOf(path)?.folder ?? path
    packages.set(folder, [...(packages.get(folder) ?? []), path])
  }
  const isSource = (path: string): boolean => path.endsWith('.rs') && statOrNothing(path) !== undefined
  const parts = new Map<string, string[]>()
  for (const [folder, files] of packages) {
    const sources = files.filter(isSource)
    const roots = sources.length === 1 ? [] : ['src/lib.rs', 'src/main.rs'].map((name) => join(folder, name))
    const named = roots.find(isSource) ?? sources[0]
    if (named) parts.set(named, files)
  }
  return parts
}

export const CHECK: NonNullable<Habits['check']> = {
  token: /^rust-analyzer\/flycheck/,
  method: 'rust-analyzer/runFlycheck',
  cancelMethod: 'rust-analyzer/cancelFlycheck',
  stops: /^rust-analyzer\/(cancel|clear)Flycheck$/,
  isOn: checksOnSave,
  isOffByFile,
  turnedOff: (options) => withCheckSettings(options, { ...checkSettings(options), checkOnSave: false }),
  isWhole,
  partsOf,
  // rust-analyzer's own edits always use `documentChanges`, so one with `changes` comes from the check.
  isFix: (action) => isObject(dig(action, 'edit', 'changes')),
}
