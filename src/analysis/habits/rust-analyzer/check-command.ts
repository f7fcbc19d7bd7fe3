// The command for a verdict: Cargo's check of a whole workspace, with the editor's features and target folder.
import { join, resolve } from 'node:path'
import { parseArgs } from 'node:util'
import { isObject, isStringList, type JsonObject } from '../../../protocol/json.js'
import { isWithin } from '../../../protocol/uri.js'
import type { CheckOrder } from '../habits.js'
import { checkSettings } from './check-settings.js'
import { MANIFEST } from './manifests.js'
import { targetFolder } from './records.js'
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

export interface CheckCommand {
  /** Cargo's arguments, but for those that choose the kinds of target. */
  args: string[]
  /** What has been taken from the editor, and can change the verdict. */
  taken: string[]
  /** The arguments after `--`. */
  lints: string[]
  /** The editor leaves tests and examples out of its check. */
  isNarrowed: boolean
}

const listOf = (value: unknown): string[] => [value].flat().filter((each) => typeof each === 'string')

function extraArguments(settings: JsonObject): { flags: string[]; folder?: string; lints: string[] } {
  const words = [...listOf(settings['cargo.extraArgs']), ...listOf(settings['check.extraArgs'])]
  const end = words.includes('--') ? words.indexOf('--') : words.length
  const taken = parseArgs({ args: words.slice(0, end), options: TAKEN, strict: false, tokens: true })
    .tokens.filter((token) => token.kind === 'option')
    .filter(({ name }) => name in TAKEN)
  return {
    flags: taken.flatMap(({ name, rawName, value }) =>
      name === 'target-dir' ? [] : [rawName, ...listOf(value)],
    ),
    folder: taken.findLast(({ name }) => name === 'target-dir')?.value,
    lints: words.slice(end),
  }
}

/**
 * The editor's target folder, where its own check has done most of the work; undefined if it has chosen none. A folder
 * that other worktrees may build in is not taken: Cargo would accept their output for a file that is older than it.
 */
function editorsFolder(
  workspace: string,
  { project, hasOtherWorktrees }: CheckOrder,
  settings: JsonObject,
  named: string | undefined,
): string | undefined {
  const extra = [settings['cargo.extraEnv'], settings['check.extraEnv']].filter(isObject)
  const env = Object.assign({}, project.env, ...extra) as typeof project.env
  const unchosen = { ...env, CARGO_TARGET_DIR: undefined, CARGO_BUILD_TARGET_DIR: undefined }
  const folder =
    named === undefined ? targetFolder(workspace, { ...project, env }) : resolve(workspace, named)
  if (folder === targetFolder(workspace, { ...project, env: unchosen, options: undefined })) return undefined
  return hasOtherWorktrees && !isWithin(workspace, folder) ? undefined : folder
}

export function checkCommand(workspace: string, order: CheckOrder): CheckCommand {
  const { options } = order.project
  const settings = { ...SETTINGS.load(options), ...checkSettings(options) }
  const chosen = (name: string): unknown => settings[`check.${name}`] ?? settings[`cargo.${name}`]
  const extra = extraArguments(settings)
  const features = chosen('features')
  const isClippy = settings['check.command'] === 'clippy'
  const flags = [
    ...(features === 'all' ? ['--all-features'] : []),
    ...(features !== 'all' && chosen('noDefaultFeatures') === true ? ['--no-default-features'] : []),
    ...(isStringList(features) ? [`--features=${features.join()}`] : []),
    ...listOf(settings['check.targets'] ?? settings['cargo.target']).map((target) => `--target=${target}`),
    ...extra.flags,
  ]
  const folder = editorsFolder(workspace, order, settings, extra.folder)
  return {
    args: [
      isClippy ? 'clippy' : 'check',
      ...['--workspace', '--keep-going', '--quiet', '--color=never', '--message-format=json'],
      `--manifest-path=${join(workspace, MANIFEST)}`,
      ...(folder === undefined ? [] : [`--target-dir=${folder}`]),
      ...flags,
    ],
    taken: flags,
    lints: isClippy ? extra.lints : [],
    isNarrowed: chosen('allTargets') === false || settings['cfg.setTest'] === false,
  }
}
