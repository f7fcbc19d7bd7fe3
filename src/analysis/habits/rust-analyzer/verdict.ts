// Takes a verdict from Cargo itself, run in the caller's environment.
import { basename, join, resolve } from 'node:path'
import pMap from 'p-map'
import { isStringList } from '../../../protocol/json.js'
import { isWithin } from '../../../protocol/uri.js'
import { programsNamed } from '../../../system/programs.js'
import { runProgram } from '../../../system/run.js'
import type { CheckOrder, Verdict } from '../habits.js'
import { outputFolders } from './cargo.js'
import { buildFlags, commandsOf, workingFolder, type Command } from './cargo-flags.js'
import { CargoMessages, SUMMARY } from './cargo-messages.js'
import { checkSettings } from './check-settings.js'
import { coverageOf } from './coverage.js'
import { findProject, MANIFEST, readManifest } from './manifests.js'
import { workspaceFoldersOf } from './packages.js'
import { SETTINGS } from './settings.js'
import { findTool } from './toolchain.js'
import { withUserSettings } from './user-settings.js'

/** What rustc says of the tests of a crate without std: there is no crate `test`, or a second panic handler. */
const NO_TESTS = /^can't find crate for `test`|^found duplicate lang item `panic_impl`/
const MAX_PROBLEM = 4000

interface Result {
  messages: CargoMessages
  /** Undefined if the command succeeded. It is empty if the diagnostics say it all. */
  problems: string[] | undefined
  note?: string
}

async function run(command: string[], workspace: string, { project, caller }: CheckOrder): Promise<Result> {
  const messages = new CargoMessages(workspace)
  const cwd = workingFolder(workspace, project)
  const env = { RUSTUP_AUTO_INSTALL: '0', ...caller.env }
  const { failure, stderr } = await runProgram(command, { ...caller, cwd, env }, (line) =>
    messages.take(line),
  )
  if (failure === undefined) return { messages, problems: undefined }
  const errors = stderr
    .split(/^(?=error|warning)/m)
    .filter((part) => part.startsWith('error') && !SUMMARY.test(part))
  const told = [...messages.unplaced, ...errors]
  const isExplained = told.length > 0 || messages.errors.length > 0 || messages.hasNightlyBench
  const problems = isExplained ? told : [`${basename(command[0] ?? '')} ${failure}. ${stderr}`]
  return { messages, problems: problems.map((text) => text.trim().slice(0, MAX_PROBLEM)) }
}

/** If a check of all targets has failed in a kind that cannot be built at all: the flags that leave that kind out. */
function buildable(
  { messages, problems }: Result,
  isNarrowed: boolean,
): { flags: string[]; without: string } | undefined {
  if (isNarrowed && messages.errors.some((error) => NO_TESTS.test(error)))
    return { flags: [], without: 'tests and examples' }
  const isOnlyFailure = messages.hasNightlyBench && messages.errors.length === 0 && problems?.length === 0
  return isOnlyFailure ? { flags: ['--bins', '--tests', '--examples'], without: 'benchmarks' } : undefined
}

/**
 * The editor's target folder, where its own check has done most of the work; undefined if it has chosen none. A folder
 * that other worktrees may build in is not taken: Cargo would accept their output for a file that is older than it.
 */
async function editorsFolder(
  workspace: string,
  order: CheckOrder,
  command: Command,
): Promise<string | undefined> {
  const { project, caller, hasOtherWorktrees } = order
  const isBeside = Object.values(SETTINGS.lasting(project.options)).includes(true)
  // If Cargo cannot tell, the check says why.
  const usual = isBeside
    ? await outputFolders({ workspace, project, signal: caller.signal }).then(
        ({ target }) => target,
        () => 'target',
      )
    : ''
  const named = command.folderBeside(usual)
  const folder = named && resolve(workspace, named)
  return folder && hasOtherWorktrees && !isWithin(workspace, folder) ? undefined : folder
}

async function runCargo(workspace: string, order: CheckOrder): Promise<Result> {
  const cargo = findTool('cargo', order.caller.env)
  if (!cargo) throw new Error('cargo was not found on PATH')
  const command = commandsOf(order.project).check
  const [taken, lints] = [buildFlags(command), command.isClippy ? command.lints : []]
  const folder = await editorsFolder(workspace, order, command)
  await order.prepare({ ...order.project, root: workspace, env: order.caller.env }, folder ?? '')
  const args = [
    command.isClippy ? 'clippy' : 'check',
    ...['--workspace', '--keep-going', '--quiet', '--color=never', '--message-format=json'],
    `--manifest-path=${join(workspace, MANIFEST)}`,
    ...(folder ? [`--target-dir=${folder}`] : []),
    ...taken,
  ]
  const whole = await run([cargo, ...args, '--all-targets', ...lints], workspace, order)
  const part = buildable(whole, command.isNarrowed)
  const result = part ? await run([cargo, ...args, ...part.flags, ...lints], workspace, order) : whole
  const limits = [
    ...(taken.length > 0 ? [`with ${taken.join(' ')}, as in the editor`] : []),
    ...(part ? [`without ${part.without}, which this compiler cannot build`] : []),
  ]
  return { ...result, note: limits.length > 0 ? `checked ${limits.join(', and ')}` : undefined }
}

/** A project without Cargo has only the editor's `check.overrideCommand`. */
function runOwnCommand(order: CheckOrder): Promise<Result> {
  const { root, options } = order.project
  const command = checkSettings(options)['check.command']
  if (!isStringList(command) || /saved_file|\{label\}/.test(command.join()))
    throw new Error(`there is no ${MANIFEST} in or above ${root}`)
  const [name = '', ...args] = command
  return run([programsNamed(name, order.caller.env, root).next().value ?? name, ...args], root, order)
}

/** The workspaces of the load that hold the files. Without files, that of the caller's folder, if it has one. */
function workspacesFor({ project, paths, subject }: CheckOrder): string[] {
  const own = paths.length === 0 ? findProject(subject)?.path : undefined
  if (own !== undefined && readManifest(own)) return [own]
  const all = workspaceFoldersOf(project).filter(readManifest)
  const named = all.filter((workspace) => paths.some((path) => isWithin(workspace, path)))
  return named.length > 0 ? named : all
}

export async function check(given: CheckOrder): Promise<Verdict> {
  const order = { ...given, project: withUserSettings(given.project) }
  const workspaces = workspacesFor(order)
  const results = workspaces.length === 0 ? [await runOwnCommand(order)] : []
  for (const workspace of workspaces) results.push(await runCargo(workspace, order))

  const hasSucceeded = results.every(({ problems }) => !problems)
  // A failed run leaves no record of what it has read, and is no pass anyway.
  const paths = hasSucceeded ? order.paths : []
  const targets = paths.length > 0 ? await Promise.all(results.map(({ messages }) => messages.sources())) : []
  const coverage = await pMap(paths, (path) => coverageOf(path, targets.flat()), { concurrency: 8 })
  return {
    hasSucceeded,
    diagnostics: results.flatMap(({ messages }) => messages.diagnostics),
    problems: results.flatMap(({ problems }) => problems ?? []),
    uncompiled: paths.filter((_, at) => coverage[at] === 'uncompiled'),
    doubtful: paths.filter((_, at) => coverage[at] === 'doubtful'),
    note: results.find(({ note }) => note)?.note,
  }
}
