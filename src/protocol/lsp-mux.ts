// What travels in `initializationOptions.lspMux`, and the answers to it. See docs/wire-format.md.
import { isAbsolute } from 'node:path'
import type { Diagnostic } from 'vscode-languageserver-protocol'
import type { Confinement } from '../system/confinement.js'
import { system } from '../system/system.js'
import { isObject, isStringList, type JsonObject } from './json.js'
import { readResumption, type Resumption } from './resumption.js'

const WIRE_VERSION = '1'

export interface Connect {
  method: 'connect'
  server: string
  args: string[]
  env: Record<string, string>
  /** `env` is the window's whole environment, so a variable that it lacks is unset. */
  wholeEnv?: boolean
  /** Whether the window is a coding agent's. Without it, the name in `clientInfo` decides. */
  agent?: boolean
  /** The window is a query about this file or folder. On the wire, its method is `query`. */
  query?: string
  /** The query's `server` is only the default, so one that runs for the file's language will do. */
  anyServer?: boolean
  /** By path, the identity of each of the window's folders. The daemon checks that it sees the same folders. */
  folders?: Record<string, string>
  /** What the client has inherited. The daemon checks that it is not more confined itself. */
  confinement?: Confinement
  /** The id of the process that started the client. */
  parent?: number
  /** The client connects again when the connection is lost, and resumes its window. */
  resumes?: boolean
  /** Set when this connection resumes a window. */
  resume?: Resumption
  cwd?: string
}

/** A query's request for the diagnostics of a document that it has open: `{ textDocument, check }`. */
export const REPORT = 'ra-multiplex/diagnostics'

export interface Report {
  diagnostics: Diagnostic[]
  /** Why there may be errors that the list lacks. */
  problem?: string
}

/**
 * A query's request to run the project's check, such as `cargo check`: `{ textDocuments }`, which need not be open.
 * The result is null for a server that has none.
 */
export const CHECK = 'ra-multiplex/check'

export interface CheckResult {
  /** Whether the check ran to its end, and its exit status was 0. */
  hasSucceeded: boolean
  /** Those of all files. */
  diagnostics: (Diagnostic & { uri: string })[]
  /** The failures that have no place in a file. */
  problems: string[]
  /** The documents that a successful check has not compiled. */
  uncompiled: { uri: string }[]
  /** The documents that it has read, but perhaps only as text, or under a `cfg` that is off. `REPORT` tells. */
  doubtful: { uri: string }[]
  /** What the check has taken from the editor's settings. */
  note?: string
}

/** A query's request for `{ note }`, which names the settings of the running load that may hide a result. */
export const LOAD = 'ra-multiplex/load'

/** A query's request before it writes an edit: `{ textDocuments }`, which need not be open. */
export const REVIEW = 'ra-multiplex/review'

export interface Review {
  /** Those of the documents of which a window has unsaved text, on any server. */
  unsaved: { uri: string; editor: string | null }[]
  /** The workspace's features that the load leaves off, each as `package/feature`. */
  featuresOff: string[]
}

/** Tells a query that one of its requests waits for a load. */
export const WAITING = 'ra-multiplex/waiting'

/** A query's notification that it has ended, and keeps its connection for the next. The daemon may then close that. */
export const PAUSE = 'ra-multiplex/pause'

/** The next query's request to use that connection: a `Subject`. If the result is false, it needs a new one. */
export const RESUME = 'ra-multiplex/resume'

export type Subject = Pick<Connect, 'cwd' | 'anyServer'> & { query: string }

/** The refusal of a query with `anyServer` begins so, if no server runs for its file. */
export const UNSERVED = 'no running server serves'

export type Control =
  | { method: 'status' }
  | { method: 'reload'; cwd: string }
  /** Without `cwd`: every instance. */
  | { method: 'restart'; cwd?: string }
  /** Without `cwd`: the daemon. */
  | { method: 'stop'; cwd?: string }

export type InstanceState = 'starting' | 'indexing' | 'ready' | 'unresponsive' | 'restarting' | 'asleep'

export interface InstanceStatus {
  /** 0 while no process runs. */
  pid: number
  server: string
  args: string[]
  env: Record<string, string>
  workspaceRoot: string
  registeredDynCapabilities: string[]
  lastUsed: number
  clients: { id: number; files: string[]; editor: string | null }[]
  workspaceRoots: string[]
  state: InstanceState
  memoryMb: number
  savedMb: number
  idleSeconds: number | null
  reapInSeconds: number | null
  /** The parts of the sharing key that set this instance apart from others of the same root. */
  differsBy: string[]
  /** Why this instance was split off from another with the same sharing key. */
  splitBecause: string | null
  /** Why its windows are not split, though the switches between them cost time. */
  unsplitBecause: string | null
  /** The other worktrees that its process serves. Only the first worktree's row counts the memory. */
  sharesProcessWith: string[]
  /** The roots of other instances that `share_worktrees` would merge with this one. */
  couldShareWith: string[]
  /** Why this worktree is no guest, though another worktree of its repository has a server. */
  unsharedBecause: string | null
  /** Why Cargo cannot say what the server has loaded. */
  toolProblem: string | null
  /** The checkers: servers that only check this worktree, while the base's server answers its requests. */
  checkers: { pid: number; memoryMb: number }[]
}

/** Where config.toml and the config in force differ. */
export interface ConfigStatus {
  /** Why the file cannot be used. */
  configProblem?: string
  /** The address that the file names, which only a new daemon can take. */
  pendingAddress?: string
}

export interface Status {
  instances: InstanceStatus[]
  daemon: { pid: number; version: string } & ConfigStatus
  /** Of all servers and checkers. */
  memoryMb: number
  savedMb: number
}

/** The answer to `restart` and `stop`: the instances that were affected. */
export interface Affected {
  instances: { server: string; workspaceRoot: string }[]
}

/** The options as they go on the wire. */
export function lspMux(options: Connect | Control, token: string | undefined): JsonObject {
  // A daemon that knows no queries must refuse one, and not take it for an editor.
  const method = options.method === 'connect' && options.query !== undefined ? 'query' : options.method
  return { version: WIRE_VERSION, ...options, method, token }
}

/** Narrows the options, or throws an error that says what is wrong with them. */
export function readLspMux(value: unknown): Connect | Control {
  if (!isObject(value)) {
    throw new Error(
      'initializationOptions.lspMux is missing. Run the `ra-multiplex` command as the language server, ' +
        'or set lspMux to {"version": "1", "method": "connect", "server": "rust-analyzer"}.',
    )
  }
  const { method, version } = value
  if (version !== WIRE_VERSION) throw wrong('version', `the string "${WIRE_VERSION}"`)
  const cwd = readCwd(value.cwd)
  switch (method) {
    case 'connect':
      return readConnect(value, cwd)
    case 'query':
      return { ...readConnect(value, cwd), ...readSubject(value) }
    case 'reload':
      if (cwd === undefined) throw wrong('cwd', 'a path')
      return { method, cwd }
    case 'status':
      return { method }
    case 'restart':
    case 'stop':
      return { method, cwd }
    default:
      throw wrong('method', 'one of connect, query, status, reload, restart and stop')
  }
}

export function readSubject(value: unknown): Subject {
  const { query, cwd, anyServer } = isObject(value) ? value : {}
  if (!isText(query) || !isAbsolute(query)) throw wrong('query', 'an absolute path')
  return { query: system.paths.canonical(query), cwd: readCwd(cwd), anyServer: anyServer === true }
}

function readCwd(value: unknown): string | undefined {
  const spelt = value ?? undefined
  if (spelt !== undefined && !isText(spelt)) throw wrong('cwd', 'a path')
  return spelt && system.paths.canonical(spelt)
}

function readConnect(value: JsonObject, cwd: string | undefined): Connect {
  const { server } = value
  // Lua has one empty table for both {} and [].
  const args = hasNoEntries(value.args) ? [] : value.args
  const env = hasNoEntries(value.env) ? {} : value.env
  if (!isText(server) || server === '') throw wrong('server', 'the name or path of a language server')
  if (!isStringList(args) || !args.every(isText)) throw wrong('args', 'a list of strings')
  if (!isObject(env) || !Object.entries(env).flat().every(isText)) throw wrong('env', 'an object of strings')
  const agent = value.agent ?? undefined
  if (agent !== undefined && typeof agent !== 'boolean') throw wrong('agent', 'true or false')
  const folders = hasNoEntries(value.folders) ? {} : value.folders
  if (!isObject(folders) || !Object.entries(folders).flat().every(isText))
    throw wrong('folders', 'an object of strings')
  return {
    method: 'connect',
    server,
    args,
    env: env as Connect['env'],
    wholeEnv: value.wholeEnv === true,
    agent,
    folders: folders as Connect['folders'],
    confinement: readConfinement(value.confinement),
    parent: typeof value.parent === 'number' ? value.parent : undefined,
    resumes: value.resumes === true,
    resume: isObject(value.resume) ? readResumption(value.resume) : undefined,
    cwd,
  }
}

function readConfinement(value: unknown): Confinement | undefined {
  if (value === undefined) return undefined
  const { umask, allowances, readOnly } = isObject(value) ? value : {}
  const areNumbers =
    isObject(allowances) && Object.values(allowances).every((each) => typeof each === 'number')
  if (typeof umask !== 'number' || umask !== (umask & 0o777) || !areNumbers || !isStringList(readOnly))
    throw wrong('confinement', 'as the client sends it')
  return { umask, allowances: allowances as Confinement['allowances'], readOnly }
}

function hasNoEntries(value: unknown): boolean {
  return (
    value === undefined || value === null || (typeof value === 'object' && Object.keys(value).length === 0)
  )
}

function isText(value: unknown): value is string {
  return typeof value === 'string' && !value.includes('\0')
}

function wrong(field: string, allowed: string): Error {
  return new Error(`lspMux.${field} must be ${allowed}`)
}
