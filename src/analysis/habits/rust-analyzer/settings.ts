// Which of rust-analyzer's settings change what it loads, and how several windows' settings become one set.
import { isAbsolute } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { dig, digPath, isEmpty, isObject, put, type JsonObject } from '../../../protocol/json.js'
import type { SettingsHabits } from '../habits.js'
import { CHECK_GROUPS, checkSettings, withCheckSettings } from './check-settings.js'
import { affectedRequests } from './view-settings.js'

/** The settings, and groups of settings, that change what rust-analyzer loads. */
const LOAD_SETTINGS: string[] = [
  'cargo',
  'procMacro',
  'cfg',
  'rustc',
  'vfs',
  'linkedProjects',
  'detachedFiles',
  'files.exclude',
  'workspace.discoverConfig',
]

/** These settings affect no answer, and changing some of them makes rust-analyzer drop its caches. */
const PROCESS_SETTINGS = ['files', 'lru', 'numThreads', 'cachePriming', 'notifications', 'profiling']

const TARGET_DIR = 'cargo.targetDir'
const WATCHER = 'files.watcher'

/** This setting affects no answer, and its default differs between versions. */
const IGNORED_SETTING = 'procMacro.processes'

/** The defaults that are not null, false or empty. */
export const DEFAULTS: JsonObject = {
  'cargo.allTargets': true,
  'cargo.autoreload': true,
  'cargo.buildScripts.enable': true,
  'cargo.buildScripts.invocationStrategy': 'per_workspace',
  'cargo.buildScripts.rebuildOnSave': true,
  'cargo.buildScripts.useRustcWrapper': true,
  'cargo.cfgs': ['debug_assertions', 'miri'],
  'cargo.sysroot': 'discover',
  'cfg.setTest': true,
  'procMacro.attributes.enable': true,
  'procMacro.enable': true,
}

/** Old names of settings, which rust-analyzer still accepts, and prefers to the new ones. */
const RENAMED: Record<string, string> = {
  'cargo.loadOutDirsFromCheck': 'cargo.buildScripts.enable',
  'cargo.runBuildScripts': 'cargo.buildScripts.enable',
  'cargo.runBuildScriptsCommand': 'cargo.buildScripts.overrideCommand',
  'cargo.useRustcWrapperForBuildScripts': 'cargo.buildScripts.useRustcWrapper',
  'experimental.procAttrMacros': 'procMacro.attributes.enable',
  'files.excludeDirs': 'files.exclude',
  'rust.analyzerTargetDir': 'cargo.targetDir',
  rustcSource: 'rustc.source',
}

/** Objects that are one setting's value, and no group of settings. */
const MAPS = /^(cargo\.(extraEnv|cfgs)|procMacro\.ignored|workspace\.discoverConfig)$/
const COMMON = /^cargo\.(features|noDefaultFeatures|target|extraArgs)$/
const UNORDERED = /^cargo\.(features|cfgs)$/
const PATHS =
  /^(linkedProjects|detachedFiles|files\.exclude|vfs\.extraIncludes|procMacro\.server|cargo\.(sysroot|sysrootSrc|configPath)|rustc\.source)$/

function settingsBelow(value: unknown, name: string): [string, unknown][] {
  if (!isObject(value) || MAPS.test(name)) return value === undefined ? [] : [[name, value]]
  return Object.entries(value).flatMap(([key, item]) => settingsBelow(item, `${name}.${key}`))
}

function isDefault(name: string, value: unknown): boolean {
  // Only for `cargo.sysroot` does null mean something: no standard library.
  if (value === null) return name !== 'cargo.sysroot'
  // No cfgs are not the default ones, and a variable whose value is null is unset.
  const isMeant =
    name === 'cargo.cfgs'
      ? Array.isArray(value)
      : name === 'cargo.extraEnv' && isObject(value) && Object.keys(value).length > 0
  if (value === '' || (isEmpty(value) && !isMeant)) return true
  return name in DEFAULTS ? isDeepStrictEqual(value, DEFAULTS[name]) : value === false
}

function loadSettings(options: unknown): JsonObject {
  const all = new Map(LOAD_SETTINGS.flatMap((name) => settingsBelow(digPath(options, name), name)))
  for (const [old, name] of Object.entries(RENAMED)) {
    if (digPath(options, old) !== undefined) all.set(name, digPath(options, old))
    all.delete(old)
  }
  if (all.get('cargo.allFeatures') === true) all.set('cargo.features', 'all')
  for (const name of ['cargo.allFeatures', IGNORED_SETTING]) all.delete(name)
  for (const [name, value] of all)
    if (UNORDERED.test(name) && Array.isArray(value)) all.set(name, value.toSorted())
  return Object.fromEntries([...all].filter(([name, value]) => !isDefault(name, value)))
}

/** rust-analyzer runs build scripts if either they or procedural macros are enabled. */
export function runsBuildScripts(options: unknown): boolean {
  const settings = loadSettings(options)
  return settings['cargo.buildScripts.enable'] !== false || settings['procMacro.enable'] !== false
}

/**
 * rust-analyzer resolves a relative path, and every path in an inline project, against the folder that it was started
 * for.
 */
function isRelative(value: unknown): boolean {
  return isObject(value) || (typeof value === 'string' && value !== 'discover' && !isAbsolute(value))
}

export function hasRelativePaths(options: unknown): boolean {
  return Object.entries(loadSettings(options)).some(
    ([name, value]) => PATHS.test(name) && [value].flat().some(isRelative),
  )
}

const BASE_SETTINGS = [...LOAD_SETTINGS, ...PROCESS_SETTINGS, ...Object.keys(RENAMED)]

function compose(own: unknown, base: unknown, { [TARGET_DIR]: targetDir, ...check }: JsonObject): unknown {
  const set = (options: unknown, name: string, value: unknown): unknown =>
    isDeepStrictEqual(digPath(options, name), value) ? options : put(options, name, value)
  const loading = BASE_SETTINGS.reduce((options, name) => set(options, name, digPath(base, name)), own)
  // An empty string counts as unset, but the server would pass it on, as in `--target ""`.
  const blanks = LOAD_SETTINGS.flatMap((name) => settingsBelow(digPath(base, name), name)).filter(
    ([, value]) => value === '',
  )
  const filled = blanks.reduce((options, [name]) => put(options, name, undefined), loading)
  // Helix and rustaceanvim have the server watch files itself. A change in the base would then reach every guest's
  // view.
  const based = digPath(filled, WATCHER) === 'server' ? put(filled, WATCHER, 'client') : filled
  const isRight = targetDir === undefined && loadSettings(based)[TARGET_DIR] === undefined
  return withCheckSettings(isRight ? based : set(based, TARGET_DIR, targetDir), check)
}

function only(settings: JsonObject, keep: (name: string) => boolean): JsonObject {
  return Object.fromEntries(Object.entries(settings).filter(([name]) => keep(name)))
}

export const SETTINGS: SettingsHabits = {
  section: 'rust-analyzer',
  // rust-analyzer ignores an empty object.
  defaults: { cargo: {} },
  // The defaults are spelled out, as the user's `rust-analyzer.toml` fills in what is unset.
  ofQuery: {
    diagnostics: { enable: true, disabled: [] },
    references: { excludeTests: false, excludeImports: false },
    // The list is cut before it is ranked, so any limit may drop the exact name.
    workspace: { symbol: { search: { limit: 2 ** 31 - 1 } } },
  },
  load: (options) => only(loadSettings(options), (name) => name !== TARGET_DIR),
  lasting: (options) => only(loadSettings(options), (name) => name === TARGET_DIR),
  check: checkSettings,
  affected: (a, b) => affectedRequests(a, b, [...BASE_SETTINGS, ...CHECK_GROUPS]),
  compose,
  schema: {
    args: ['--print-config-schema'],
    // Newer versions print a list of groups, and older ones a single object.
    namesIn: (output) =>
      [output]
        .flat()
        .flatMap((group) => Object.keys(dig(group, 'properties') ?? group ?? {}))
        .map((name) => name.replace(/^rust-analyzer\./, '')),
    isCommon: (name) => name in DEFAULTS || [MAPS, PATHS, COMMON].some((names) => names.test(name)),
  },
  appliesAtOnce: (name) => /^(cargo\.|cfg\.|linkedProjects$)/.test(name),
}
