// What rust-analyzer does not look at, and so has nothing to say of.
import { dirname, join, resolve } from 'node:path'
import type { Diagnostic } from 'vscode-languageserver-protocol'
import { digPath, stringify } from '../../../protocol/json.js'
import { isWithin } from '../../../protocol/uri.js'
import { ancestors, statOrNothing } from '../../../system/files.js'
import { mapPaced } from '../../../system/pace.js'
import type { Environment } from '../../../system/system.js'
import type { Project, UnreadRoots } from '../habits.js'
import { PROJECT_FILES, readToml } from './manifests.js'
import { loadedFoldersOf, manifestsOf, missingTargetsOf, targetsOf } from './packages.js'
import { isLibrary, isVendored } from './records.js'
import { SETTINGS } from './settings.js'
import { INNER_CFG, textOf } from './sources.js'
import { SETTINGS_FILE, withUserSettings } from './user-settings.js'

const UNLINKED = 'unlinked-file'
const INACTIVE = 'inactive-code'
/** The load settings that can keep code out of an answer. */
const NARROWING =
  /^(cargo\.(features|noDefaultFeatures|target|allTargets|cfgs|noDeps|extraArgs|buildScripts\.enable)|cfg\.setTest|files\.exclude|procMacro\.(enable|attributes\.enable|ignored))$/
const SETS_CFGS = /RUSTFLAGS$|^CARGO_BUILD_TARGET$/

export function excludedBy(project: Project): string[] {
  const excluded = [SETTINGS.load(withUserSettings(project).options)['files.exclude'] ?? []].flat()
  return excluded.map((path) => resolve(project.root, String(path)))
}

const projectFilesOf = ({ root }: Project): string[] => PROJECT_FILES.map((name) => join(root, name))

export async function unreadRoots(project: Project): Promise<UnreadRoots> {
  const [manifests, excluded] = [await manifestsOf(project), excludedBy(project)]
  const described = projectFilesOf(project)
    .flatMap((file) => [...textOf(file).matchAll(/"root_module"\s*:\s*"([^"]+)"/g)])
    .map(([, path = '']) => resolve(project.root, path))
  const missing = await mapPaced(manifests, missingTargetsOf)
  // Each package is read from its own folder down, so one that lies below an excluded folder is read all the same.
  const unread = await mapPaced(manifests, async (manifest) => {
    const folders = excluded.filter((folder) => isWithin(manifest.folder, folder))
    const targets = folders.length > 0 ? await targetsOf(manifest) : []
    return targets.filter((path) => folders.some((folder) => isWithin(folder, dirname(path))))
  })
  return {
    missing: [...missing.flat(), ...described.filter((path) => !statOrNothing(path))],
    excluded: unread.flat(),
  }
}

export function narrowing(project: Project, callersEnv: Environment): string | undefined {
  const settings = SETTINGS.load(withUserSettings(project).options)
  const env = { ...project.env, ...(settings['cargo.extraEnv'] as Environment | undefined) }
  const list = [
    ...Object.entries(settings).flatMap(([name, value]) =>
      NARROWING.test(name) ? `${name} = ${stringify(value)}` : [],
    ),
    ...Object.keys({ ...env, ...callersEnv })
      .filter((name) => SETS_CFGS.test(name) && (env[name] ?? '') !== (callersEnv[name] ?? ''))
      .map((name) => `another ${name}`),
  ]
  return list.length > 0 ? `the editor's settings may leave code out: ${list.join(', ')}` : undefined
}

/** A project's own settings file wins over the settings that a query is given. */
function silencingFile(path: string): string | undefined {
  return ancestors(dirname(path))
    .map((folder) => join(folder, SETTINGS_FILE))
    .find((file) => {
      const settings = readToml(file)
      const disabled = [digPath(settings, 'diagnostics.disabled')].flat()
      return digPath(settings, 'diagnostics.enable') === false || disabled.includes(UNLINKED)
    })
}

/** Under `#![cfg(…)]` in a crate's root, the inactive code is the whole file. */
function isAllOf(text: string, { range: { start, end } }: Diagnostic): boolean {
  const lines = text.split('\n')
  const rest = [...lines.slice(0, start.line), ...lines.slice(end.line + 1)]
  return INNER_CFG.test(text) && rest.every((line) => /^\s*(\/\/.*)?\s*$/.test(line))
}

export async function whyUnseen(
  project: Project,
  path: string,
  diagnostics: Diagnostic[],
): Promise<string | undefined> {
  if (isLibrary(path) || isVendored(path)) return 'it belongs to a dependency'
  if (excludedBy(project).some((folder) => isWithin(folder, path))) return 'files.exclude has it'
  const loaded = projectFilesOf(project).some(statOrNothing) ? [] : await loadedFoldersOf(project)
  const folders = loaded.length > 0 ? loaded : [project.root]
  if (!folders.some((folder) => isWithin(folder, path))) return 'it is in no project'
  if (diagnostics.some(({ code }) => code === UNLINKED)) return 'no `mod` names it, or a `cfg` turns it off'
  const inactive = diagnostics.filter(({ code }) => code === INACTIVE)
  if (inactive.some((each) => isAllOf(textOf(path), each))) return 'a `cfg` turns it off'
  const file = silencingFile(path)
  return file && `${file} turns diagnostics off`
}
