// All that routing and views know of the world. They do no I/O of their own.
import type { FileEvent, FileSystemWatcher } from 'vscode-languageserver-protocol'
import type { Body } from '../../protocol/body.js'
import type { Clock } from '../../util/clock.js'

export interface Disk {
  /** A document's text on disk. From then on, until `forget`, its changes are reported to the router. */
  read(key: string): string | undefined
  forget(key: string): void
  /** Looks again now, as an editor says that the file was written. */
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
  /** Calls back once all that has happened on disk so far has been reported. */
  afterEvents(call: () => void): void
}

/** One worktree's part of a server that has several. */
export interface Scope {
  root: string
  /** Whether a URI or path is another worktree's. */
  hides(uriOrPath: string): boolean
  /** The message without all that names such a file; undefined if nothing of it is left. */
  filter(body: Body): Body | undefined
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

/** Asks for these windows to be moved to another instance. They do not move during the call. */
export type Splitter<Window> = (windows: Window[], reason: SplitReason) => void

export type Log = Record<'debug' | 'info' | 'warn' | 'error', (message: string) => void>

export interface Ports {
  clock: Clock
  disk: Disk
  files: FileWatch
  log: Log
}
