import type { Splitter } from '../endpoints/ports.js'
import type { Window } from '../endpoints/window.js'

/** What a router needs from the instance that owns it. */
export interface Host {
  /** The server's folders, if they are not the first window's own. */
  roots(): string[] | undefined
  /** The server has answered `initialize`; with a reason if it refused. */
  initialized(refusal?: string): void
  /** The window has ended; `politely` if by `shutdown`. It is not called for one that moves. */
  windowLeft(window: Window, politely: boolean): void
  /** Files have changed on disk while an agent is there, which counts as its save. */
  saved(): void
  /** A load has ended. */
  loaded(): void
  /** A window has asked the server to load its project again. */
  reload(): void
  foldersChanged(window: Window, event: unknown): void
  /** The window's settings may belong on another instance, and it is moved if so. */
  settingsChanged(window: Window): void
  split: Splitter<Window>
  /** Whether the window is, or would be, of another worktree than the server. */
  isGuest(window: Window): boolean
  /** The server has begun or ended the work of this progress token. */
  worked(token: string, kind: 'begin' | 'end'): void
}
