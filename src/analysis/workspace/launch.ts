// Works out how to start a window's server, and the sharing key: the part of that in which windows must agree to share.
import { createHash } from 'node:crypto'
import { relative, sep } from 'node:path'
import { DEFAULT_SERVER, findServer } from '../../config/executable.js'
import { DEFAULTS, type Config } from '../../config/schema.js'
import { findServerOrStandIn } from '../../config/stand-in.js'
import { dig, digPath, isObject, stringify, type JsonObject } from '../../protocol/json.js'
import type { Connect } from '../../protocol/lsp-mux.js'
import { ownUmask, USUAL_UMASK } from '../../system/confinement.js'
import { realPath } from '../../system/files.js'
import { system, type Environment } from '../../system/system.js'
import type { Habits, Worktree } from '../habits/habits.js'
import { habitsOf } from '../habits/index.js'
import { SURROUNDINGS } from '../habits/surroundings.js'
import { LOG_FLAG, UNORDERED_OPTIONS, VERSION_MANAGERS } from '../habits/tools.js'
import { areOfOneProject, findCheckout, type Checkout } from '../worktrees/git.js'
import { differingVariables, splittingVariables } from './environment.js'
import { identityOfProgram, programsOf, type Launched } from './launcher.js'
import { findRoots } from './roots.js'
import { surroundingParts } from './surroundings.js'

/** Everything about a window that decides which instance it belongs on. */
export interface Wish {
  connect: Connect
  env: Environment
  folders: string[]
  options: unknown
  /** What the window's launcher was seen to start. */
  launched?: Launched
  /** The server is to run the user's code for this window, and so needs all of its variables. */
  needsOwnVariables?: boolean
}

export interface Launch {
  executable: string
  args: string[]
  /** The variables that the executable is given, and those that the server then has. A launcher may change them. */
  startEnv: Environment
  env: Environment
  umask: number
  /** The executable may be a launcher, and what it starts in this folder is not known. */
  isOpaque: boolean
  habits: Habits
  /** Empty for a window without a folder. */
  roots: string[]
  /** The first root, or else the window's working folder. */
  folder: string
  variables: Record<string, string>
  /** The sharing key, by the names that `status` shows. Windows share an instance when all parts are equal. */
  keyParts: Record<string, string>
  /** Windows must agree in this too, except that a window without a toolchain may use another's. */
  toolchain: string | undefined
  /** The git worktree that the root lies in; undefined unless there is exactly one root. */
  checkout: Checkout | undefined
  /** The window's settings that say where a load writes its output. */
  lasting: JsonObject
}

const OPTION = 'option '
const PROCESS_FLAG = '--clientProcessId'
const PER_WINDOW_FLAGS = [LOG_FLAG, PROCESS_FLAG]

/** Many systems give a terminal and the desktop umasks that differ only in the bit for the user's own group. */
const GROUP_WRITE = 0o020
/** A window that does not say its umask must not get the laxer one of whoever has started the daemon. */
const UNSTATED_UMASK = ownUmask() | USUAL_UMASK

export function planLaunch(wish: Wish, config: Config): Launch {
  const { connect, env: startEnv, folders, options } = wish
  const executable = findServer(connect.server, startEnv, connect.cwd ?? folders[0] ?? sep)
  const habits = habitsOfExecutable(executable)
  const roots = findRoots(folders, connect.cwd, {
    detects: config.workspace_detection,
    habits,
    env: startEnv,
    options,
  })
  const folder = roots[0] ?? connect.cwd ?? sep
  const known = programsOf(executable, startEnv)
  const launched = !known && wish.launched?.folder === folder ? wish.launched : undefined
  const programs = known ?? launched?.programs
  const env = launched?.env ?? startEnv
  const names = [executable, ...(programs ?? [])].map(system.programs.nameOf)
  const servers = SURROUNDINGS.filter(({ name }) => names.some((each) => name.test(each)))
  const variables = splittingVariables(env, config.pass_environment, servers)
  const umask = connect.confinement?.umask ?? UNSTATED_UMASK
  // A server without a folder may fall back on its working folder.
  const place = roots.length > 0 ? stringify(roots.toSorted()) : folder
  const keyParts: Record<string, string> = {
    executable: stringify([
      identityOfProgram(executable),
      dispatchName(executable),
      programs?.map(identityOfProgram),
    ]),
    arguments: stringify(
      [connect.args, launched?.args ?? []].map((args) => withoutFlags(args, PER_WINDOW_FLAGS)),
    ),
    roots: place,
    umask: String(umask | GROUP_WRITE),
    ...(!programs && { 'what its launcher may start': place }),
    ...(wish.needsOwnVariables && { environment: digestOf(env) }),
    ...Object.fromEntries(Object.entries(variables).map(([name, value]) => [`variable ${name}`, value])),
    ...Object.fromEntries(servers.flatMap((each) => Object.entries(surroundingParts(each, roots, env)))),
    ...splittingOptions(options, config.split_on_options, habits),
  }
  const toolchain = habits.project?.toolchain(env)
  return {
    executable,
    args: watchingDaemon(connect.args),
    startEnv,
    env,
    umask,
    isOpaque: !programs,
    habits,
    roots,
    folder,
    variables,
    keyParts,
    toolchain,
    checkout: roots.length === 1 ? findCheckout(folder) : undefined,
    lasting: habits.settings?.lasting(options) ?? {},
  }
}

/** Finds the default server beyond PATH. The client normally does so, but a window that connects directly has none. */
export async function withStandIn(wish: Wish): Promise<Wish> {
  const { connect, env, folders } = wish
  if (connect.server !== DEFAULT_SERVER) return wish
  const server = await findServerOrStandIn(connect.server, env, connect.cwd ?? folders[0] ?? sep)
  return { ...wish, connect: { ...connect, server } }
}

/** Whether the two launches are for the same folder in different worktrees or clones of one project. */
export function areOfOtherWorktrees(a: Launch, b: Launch): boolean {
  if (!a.checkout || !b.checkout || a.checkout.top === b.checkout.top) return false
  return (
    relative(a.checkout.top, a.folder) === relative(b.checkout.top, b.folder) &&
    areOfOneProject(a.checkout, b.checkout)
  )
}

/** Meant for a launch that has a `checkout`. */
export function worktreeOf({ folder, checkout, env, umask }: Launch, options: unknown): Worktree {
  return { root: folder, top: checkout?.top ?? folder, env, umask, options }
}

/** A guest has the options of the base's server, but builds where its own say. */
export function guestOf(launch: Launch, options: unknown): Worktree {
  const { settings } = launch.habits
  return worktreeOf(
    launch,
    settings?.compose(options, options, { ...settings.check(options), ...launch.lasting }) ?? options,
  )
}

/** `env`, with the variables that say where to build taken from `other`. */
export function withBuildFoldersOf({ habits }: Launch, env: Environment, other: Environment): Environment {
  const names = habits.worktrees?.buildFolderVariables ?? []
  if (names.every((name) => env[name] === other[name])) return env
  const part = (of: Environment, areNamed: boolean): [string, string | undefined][] =>
    Object.entries(of).filter(([name]) => names.includes(name) === areNamed)
  return Object.fromEntries([...part(env, false), ...part(other, true)])
}

/** Whether this part of the key is bound to differ between worktrees, or may do so without harm. */
export function isOfWorktree({ habits }: Launch, part: string): boolean {
  return (
    part === 'roots' || !!habits.worktrees?.buildFolderVariables.some((name) => part === `variable ${name}`)
  )
}

export function habitsOfExecutable(path: string): Habits {
  const { nameOf } = system.programs
  return habitsOf(nameOf(path), habitsOf(nameOf(realPath(path))))
}

/** The names of the parts that keep two launches from sharing an instance. */
export function differingParts(a: Launch, b: Launch): string[] {
  const names = Object.keys({ ...a.keyParts, ...b.keyParts }).filter(
    (name) => a.keyParts[name] !== b.keyParts[name],
  )
  return a.toolchain && b.toolchain && a.toolchain !== b.toolchain ? [...names, 'toolchain'] : names
}

/** The name of the setting that a part of the key stands for, if it does. */
export function optionOf(part: string): string | undefined {
  return part.startsWith(OPTION) ? part.slice(OPTION.length) : undefined
}

/** The launch, with those parts of its key that come from options taken from another. */
export function withOptionsOf(launch: Launch, other: Launch): Launch {
  const parts = (of: Launch, areOptions: boolean): [string, string][] =>
    Object.entries(of.keyParts).filter(([name]) => name.startsWith(OPTION) === areOptions)
  return { ...launch, keyParts: Object.fromEntries([...parts(launch, false), ...parts(other, true)]) }
}

function digestOf(env: Environment): string {
  const variables = differingVariables(env, {})
    .sort()
    .map((name) => [name, env[name]])
  return createHash('sha256').update(stringify(variables)).digest('base64')
}

/** The name that a version manager was called by, which decides what it runs. Empty for any other executable. */
function dispatchName(executable: string): string {
  const { nameOf } = system.programs
  const isManager = VERSION_MANAGERS.test(nameOf(realPath(executable)))
  return isManager ? nameOf(executable) : ''
}

export function withoutFlags(args: string[], flags: string[]): string[] {
  return args.filter(
    (arg, at) => !flags.includes(arg.split('=')[0] ?? '') && !flags.includes(args[at - 1] ?? ''),
  )
}

/**
 * Puts the daemon's pid in `--clientProcessId`. The server exits with that process, so it must not be the first editor.
 */
function watchingDaemon(args: string[]): string[] {
  return args.map((arg, at) => {
    if (args[at - 1] === PROCESS_FLAG) return String(process.pid)
    return arg.startsWith(`${PROCESS_FLAG}=`) ? `${PROCESS_FLAG}=${process.pid}` : arg
  })
}

/**
 * The parts of the key that come from options. `names` is `split_on_options`. If it has all the default names, every
 * setting that changes what the server loads counts too.
 */
function splittingOptions(options: unknown, names: string[], { settings }: Habits): Record<string, string> {
  const parts: Record<string, string> = {}
  const usual = DEFAULTS.split_on_options
  const load = usual.every((name) => names.includes(name)) ? settings?.load(options) : undefined
  for (const [name, value] of Object.entries(load ?? {})) parts[OPTION + name] = stringify(canonical(value))
  for (const name of names) {
    if (OPTION + name in parts) continue
    const value = canonical(digPath(options, name) ?? dig(options, name), isBlank)
    if (UNORDERED_OPTIONS.includes(name) && Array.isArray(value)) value.sort()
    if (value !== undefined) parts[OPTION + name] = stringify(value)
  }
  return parts
}

/** The value with its objects' keys sorted, and without whatever `isDropped` matches at any depth. */
function canonical(value: unknown, isDropped?: (value: unknown) => boolean): unknown {
  let result = value
  if (Array.isArray(value)) result = value.map((item) => canonical(item, isDropped) ?? null)
  else if (isObject(value)) {
    const entries = Object.keys(value)
      .sort()
      .map((key) => [key, canonical(value[key], isDropped)])
    result = Object.fromEntries(entries.filter(([, item]) => item !== undefined))
  }
  return isDropped?.(result) ? undefined : result
}

/** For an option whose default is not known, null, false and anything empty count as not setting it. */
function isBlank(value: unknown): boolean {
  if (Array.isArray(value) || isObject(value)) return Object.keys(value).length === 0
  return value === null || value === false || value === ''
}
