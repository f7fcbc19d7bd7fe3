// All that routing and views know of the world. They do no I/O of their own.
import type {
  Diagnostic,
  FileEvent,
  FileSystemWatcher,
  TextDocumentItem,
} from 'vscode-languageserver-protocol'
import type { Call } from './call.js'
import type { Body } from '../../protocol/body.js'
import type { JsonObject } from '../../protocol/json.js'
import type { CheckResult } from '../../protocol/lsp-mux.js'
import type { Message, Request, Response } from '../../protocol/message.js'
import type { Clock } from '../../util/clock.js'
import type { Window } from './window.js'

export interface Disk {
  /** A document's text on disk. From then on, until `forget`, its changes are reported to the router. */
  read(key: string): string | undefined
  forget(key: string): void
  /** Reads the file again now, and reports a change to the router before it returns. */
  check(key: string): void
  /** Changes whenever the file is written. */
  stamp(key: string): string
  /** Milliseconds since it was last written or moved here; Infinity if it is missing. */
  age(key: string): number
}

export interface FileWatch {
  /** Replaces what is watched for the server. */
  watch(watchers: FileSystemWatcher[]): void
  /** Takes an editor's own events, and reports to the router those that are news. */
  report(changes: FileEvent[]): void
  /** Calls back once all that has happened on disk so far has been reported, also in this guest's worktree. */
  afterEvents(call: () => void, overlay: Overlay | undefined): void
}

/**
 * A worktree other than the server's own, which is the *base*. Its windows are *guests*. They are shown the base
 * with the worktree's files laid over it, under the base's keys.
 */
export interface Overlay {
  disk: Disk
  /** False while it is not known that the server can answer for this worktree. */
  readonly isCompared: boolean
  /** Resolves once all that has happened in both worktrees so far has been reported. */
  catchUp(): Promise<void>
  /** Whether each worktree has its own file under this key. */
  contains(key: string): boolean
  /** Whether it has ever been compared. */
  readonly wasCompared: boolean
  /** Whether the call must wait for the worktree's build scripts. */
  delays(call: Call): boolean
  /** False if this answer may not be the guest's own. The call is then to be sent again, once it is not delayed. */
  admits(call: Call, answer: Body): boolean
  /** These two say why the server cannot answer for this worktree any more. The guests move after they return. */
  endForReload(): void
  /** The worktree lacks a file that one of its sources names. */
  endForMissing(key: string): void
}

/** Translates between a guest's paths and the base's. */
export interface Paths {
  /** These two exchange the guest's paths and the base's, so that each is its own inverse. */
  swapUri(uri: string): string
  swap<Value>(value: Value): Value
  fromWindow(message: Message): Message
  /** `method` is that of the request, if this is an answer. */
  toWindow(body: Body, method?: string): Body
}

/** A second server that runs one window's checks or tests, in its own worktree. It takes and gives the base's paths. */
export interface Checker {
  /** Whether its results are about the worktree's files as they are now. */
  readonly isCurrent: boolean
  /** The guest is an agent, and has sent a message. */
  listen(): void
  /** Applies the window's present settings, and starts the checker's process if they ask for checks. */
  update(): void
  /** If the checker's process is not running, `mayStart` starts it; otherwise the notification is dropped. */
  notify(method: string, params: unknown, mayStart: boolean): void
  /** `document` is open on the checker until it has answered. `take` gets the response's `result` or `error`. */
  ask(
    method: string,
    params: unknown,
    take: (response: JsonObject) => void,
    document?: TextDocumentItem,
  ): void
}

/** Whether the server's check, such as `cargo check`, has seen the files as they are on disk. */
export interface CheckState {
  /** Whether its results are about the files as they are now. */
  readonly isCurrent: boolean
  /** Whether the last write to this file was a build's, or left it as it was. */
  isByBuild(key: string): boolean
  /** A window has made the server check, for one file or for all. */
  asked(key: string | undefined): void
  /** A window has ended the check, or had its results cleared. */
  cancelled(): void
  /** An agent has sent a message, and is to get current results. */
  want(): void
}

/** Looks at a query's own worktree. It takes and gives the base's paths. */
export interface Judge {
  /** Runs the project's check in the query's environment. Returns a function that ends the check and cancels the call. */
  check(window: Window, keys: string[], done: (result: CheckResult) => void): () => void
  /** Why these diagnostics, which are all that the server has for the file, say nothing of its code. */
  whyUnseen(window: Window, key: string, list: Diagnostic[], take: (why: string | undefined) => void): void
  /** For people: what the query has to take from the running load, and that may hide a result. */
  narrowing(window: Window): string | undefined
}

/** A second process of the server that loads no workspace, for requests that need only a document's text. */
export interface TextServer {
  /**
   * Returns false if its answer might differ from the main server's. `take` is called later, with a response or a
   * reason.
   */
  ask(
    request: Request,
    document: TextDocumentItem,
    options: unknown,
    take: (answer: Response | string) => void,
  ): boolean
}

/** What may be done to a message when its window does not read: drop it, or keep the latest of a kind. */
export type Shedding = 'drop' | { latest: string }

export interface WindowLink {
  send(body: Body, shedding?: Shedding): void
  close(): void
}

/**
 * Why windows leave an instance that they could share by its key.
 * - `pushes`: they need their view while the server may still push about another.
 * - `notifications`: the same, for the optional notifications of a server that is pulled.
 * - `time`: a person keeps losing time to switches.
 * - `blocked`: they wait behind another window's request that cannot be interrupted.
 * - `crashes`: the server has crashed twice while views differed.
 */
export type SplitReason = 'pushes' | 'notifications' | 'time' | 'blocked' | 'crashes'

/** Asks for these windows to be moved to another instance. They move after this returns. */
export type Splitter<Window> = (windows: Window[], reason: SplitReason) => void

type Write = (message: string) => void

export interface Log {
  error: Write
  warn: Write
  info: Write
  /** These two are missing while their level is off, so that `log.debug?.(…)` builds no text. */
  debug?: Write
  trace?: Write
}

export const SILENT: Log = { info() {}, warn() {}, error() {} }

export function prefixed(log: Log, prefix: () => string): Log {
  const at = (level: keyof Log) => (message: string) => log[level]?.(prefix() + message)
  return {
    error: at('error'),
    warn: at('warn'),
    info: at('info'),
    get debug() {
      return log.debug && at('debug')
    },
    get trace() {
      return log.trace && at('trace')
    },
  }
}

export interface Ports {
  clock: Clock
  disk: Disk
  files: FileWatch
  checkState: CheckState
  judge: Judge
  textServer: TextServer
  log: Log
}
