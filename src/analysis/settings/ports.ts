import type { Clock } from '../../util/clock.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'

export const CHANGE = 'workspace/didChangeConfiguration'
export const FETCH = 'workspace/configuration'

export interface SettingsDependencies {
  /** The window that the server is started for. */
  first: Window
  /** The options of the server that this one follows, if it is for guests of that one's base. */
  inherited: unknown
  /** Those that have settings. */
  windows: ReadonlySet<Window>
  server: ServerLink
  clock: Clock
  /** The windows that are to move here once the server is warm. */
  expected(): Window[]
  /** Whether the window is, or would be, of another worktree than the server. */
  isGuest(window: Window): boolean
  /** The window's settings may belong on another instance, and it is moved if so. */
  place(window: Window): void
  /** This window's own settings are now others. */
  applied(window: Window): void
  /** The server has the settings that it was told of, for this window's request if for any. */
  fetched(window: Window | undefined): void
  /** A window's messages need wait no longer. */
  work(): void
}
