// rust-analyzer's settings for `cargo check`, of which a process has one set.
import { isDeepStrictEqual } from 'node:util'
import { dig, digPath, isObject, put, type JsonObject } from '../../../protocol/json.js'

export const CHECK_GROUPS = ['check', 'checkOnSave']
const ON_SAVE = 'checkOnSave'
const COMMAND = 'check.command'

/** rust-analyzer applies these settings to the check's output as it arrives. */
const OUTPUT_SETTINGS = ['remapPrefix', 'warningsAsHint', 'warningsAsInfo'].map(
  (name) => `diagnostics.${name}`,
)

/** The defaults that are not null or empty. */
const DEFAULTS: JsonObject = {
  [COMMAND]: 'check',
  'check.invocationStrategy': 'per_workspace',
  'check.workspace': true,
}

export function checksOnSave(options: unknown): boolean {
  return (digPath(options, `${ON_SAVE}.enable`) ?? dig(options, ON_SAVE)) !== false
}

function isSet([name, value]: [string, unknown]): boolean {
  const isEmpty = typeof value === 'object' && Object.keys(value ?? {}).length === 0
  return value !== undefined && !isEmpty && !isDeepStrictEqual(value, DEFAULTS[name])
}

/**
 * The check's non-default settings. `check.overrideCommand` is given as a value of `check.command`, as it would
 * override another window's command. `checkOnSave` is true or absent, so that it is on while any window has it on.
 */
export function checkSettings(options: unknown): JsonObject {
  // `checkOnSave` is the group's old name, and rust-analyzer prefers it.
  const groups = CHECK_GROUPS.map((name) => dig(options, name)).filter(isObject)
  const { overrideCommand, target, ...group } = Object.assign({}, ...groups, {
    enable: undefined,
  }) as JsonObject
  if (isSet(['', overrideCommand])) group.command = overrideCommand
  group.targets = target ?? group.targets
  const entries: [string, unknown][] = [
    ...Object.entries(group).map(([name, value]): [string, unknown] => [`check.${name}`, value]),
    ...OUTPUT_SETTINGS.map((name): [string, unknown] => [name, digPath(options, name)]),
    [ON_SAVE, checksOnSave(options) || undefined],
  ]
  return Object.fromEntries(entries.filter(isSet))
}

/** The options with exactly these settings for the check; the same object if nothing has to change. */
export function withCheckSettings(options: unknown, settings: JsonObject): unknown {
  if (isDeepStrictEqual(checkSettings(options), settings)) return options
  const cleared = Object.fromEntries(['check', ...OUTPUT_SETTINGS].map((name) => [name, undefined]))
  return Object.entries({ ...cleared, [ON_SAVE]: false, ...settings }).reduce(
    (result, [name, value]) =>
      put(result, name === COMMAND && Array.isArray(value) ? 'check.overrideCommand' : name, value),
    options,
  )
}
