import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Driver } from '../parts/driver.js'

export const CHANGE = 'workspace/didChangeConfiguration'
export const FETCH = 'workspace/configuration'

export interface SettingsDependencies {
  driver: Driver
  /** The window that the server is started for. */
  first: Window
  /** If the server takes over windows from another: that server's initialization options. */
  inherited: unknown
  /** The instance's windows, without queries, which have no settings. */
  windows: ReadonlySet<Window>
  server: ServerLink
  /** Whether the window is, or would be, of another worktree than the server. */
  isGuest(window: Window): boolean
  /** The window's settings may belong on another instance, and it is moved if so. */
  place(window: Window): void
  /** The server has fetched the settings of this window, whose request has waited for that. */
  fetchedFor(window: Window): void
}
