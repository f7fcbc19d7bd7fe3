// The user's own `rust-analyzer.toml`, which fills in what an editor leaves unset.
import { join } from 'node:path'
import { isObject } from '../../../protocol/json.js'
import { system, type Environment } from '../../../system/system.js'
import type { Project } from '../habits.js'
import { readToml } from './manifests.js'

export const SETTINGS_FILE = 'rust-analyzer.toml'

export function userSettingsFile(env: Environment): string {
  return join(system.folders.settings(env), 'rust-analyzer', SETTINGS_FILE)
}

function laidOver(below: unknown, above: unknown): unknown {
  if (!isObject(below) || !isObject(above)) return above === undefined ? below : above
  const names = Object.keys({ ...below, ...above })
  return Object.fromEntries(names.map((name) => [name, laidOver(below[name], above[name])]))
}

export function withUserSettings(project: Project): Project {
  return {
    ...project,
    options: laidOver(readToml(userSettingsFile(project.env)), project.options ?? undefined),
  }
}
