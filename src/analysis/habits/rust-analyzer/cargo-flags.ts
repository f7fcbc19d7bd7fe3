// How the settings make rust-analyzer run Cargo: for a load, and for a check.
import { join } from 'node:path'
import { parseArgs } from 'node:util'
import { isStringList } from '../../../protocol/json.js'
import { isWithin } from '../../../protocol/uri.js'
import type { Environment } from '../../../system/system.js'
import type { Project } from '../habits.js'
import { checkSettings } from './check-settings.js'
import { SETTINGS } from './settings.js'

/** Of the editor's extra arguments, only these are taken. Others may leave a package or a target out. */
const TAKEN = {
  features: { type: 'string', short: 'F' },
  'all-features': { type: 'boolean' },
  'no-default-features': { type: 'boolean' },
  target: { type: 'string' },
  'target-dir': { type: 'string' },
  unstable: { type: 'string', short: 'Z' },
} as const

export interface Command {
  /** Those that choose features, or unstable behaviour. */
  flags: string[]
  targets: string[]
  env: Environment
  /** The target folder that the editor has chosen, which may lie in the one that Cargo would take. */
  folderBeside(usual: string): string | undefined
  /** Whether the settings ask for nothing but this. */
  isWhole: boolean
  /** The arguments after `--`. */
  lints: string[]
  isClippy: boolean
  /** The editor leaves tests and examples out. */
  isNarrowed: boolean
}

const listOf = (value: unknown): string[] => [value].flat().filter((each) => typeof each === 'string')

/** Later groups of settings override earlier ones, or add to them. */
function commandOf({ env: own, options }: Project, groups: string[]): Command {
  const settings = { ...SETTINGS.load(options), ...SETTINGS.lasting(options), ...checkSettings(options) }
  const all = (name: string): unknown[] => groups.map((group) => settings[`${group}.${name}`])
  const chosen = (name: string): unknown => all(name).findLast((value) => value !== undefined)
  const words = all('extraArgs').flatMap(listOf)
  const end = words.includes('--') ? words.indexOf('--') : words.length
  const { tokens } = parseArgs({ args: words.slice(0, end), options: TAKEN, strict: false, tokens: true })
  const extra = tokens.filter((token) => token.kind === 'option').filter(({ name }) => name in TAKEN)
  const given = (flag: string): string[] => extra.flatMap(({ name, value }) => listOf(name === flag && value))
  const [features, folder] = [chosen('features'), settings['cargo.targetDir']]
  const variables = Object.entries(Object.assign({}, own, ...all('extraEnv')) as Environment)
  const env = Object.fromEntries(variables.filter(([, value]) => value !== null))
  return {
    flags: [
      ...(features === 'all' ? ['--all-features'] : []),
      ...(features !== 'all' && chosen('noDefaultFeatures') === true ? ['--no-default-features'] : []),
      ...(isStringList(features) ? [`--features=${features.join()}`] : []),
      ...extra.flatMap(({ name, rawName, value }) =>
        /^target/.test(name) ? [] : [rawName, ...listOf(value)],
      ),
    ],
    targets: [...listOf(chosen('targets') ?? chosen('target')), ...given('target')],
    env,
    folderBeside: (usual) =>
      given('target-dir').at(-1) ??
      (folder === true ? join(usual, 'rust-analyzer') : listOf(folder)[0]) ??
      env.CARGO_TARGET_DIR ??
      env.CARGO_BUILD_TARGET_DIR,
    isWhole: extra.length === tokens.length && !('cargo.buildScripts.overrideCommand' in settings),
    lints: words.slice(end),
    isClippy: chosen('command') === 'clippy',
    isNarrowed: chosen('allTargets') === false || settings['cfg.setTest'] === false,
  }
}

export function commandsOf(project: Project): { load: Command; check: Command } {
  return { load: commandOf(project, ['cargo']), check: commandOf(project, ['cargo', 'check']) }
}

export const buildFlags = ({ flags, targets }: Command): string[] => [
  ...flags,
  ...targets.map((target) => `--target=${target}`),
]

/** A member that is a root has a toolchain of its own. */
export const workingFolder = (workspace: string, { root }: Project): string =>
  isWithin(workspace, root) ? root : workspace
