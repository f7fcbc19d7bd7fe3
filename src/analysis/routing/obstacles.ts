import type { DiskLooks } from '../calls/disk-looks.js'
import type { EmptyFiles } from '../calls/empty-files.js'
import type { Holds } from '../calls/holds.js'
import type { Menus } from '../calls/menus.js'
import { FETCHING_SETTINGS } from '../calls/turns.js'
import type { Diagnostics } from '../diagnostics/diagnostics.js'
import type { Call } from '../endpoints/call.js'
import type { Activity } from '../server-state/activity.js'
import type { Loading } from '../server-state/loading.js'
import type { Registrations } from '../server-state/registrations.js'
import type { Settings } from '../settings/settings.js'
import type { Checks } from './checks.js'

function forLoad(call: Call): string {
  call.waitsForLoad()
  return 'the server is loading'
}

interface Dependencies {
  loading: Loading
  activity: Activity
  registrations: Registrations
  settings: Settings
  menus: Menus
  holds: Holds
  diskLooks: DiskLooks
  emptyFiles: EmptyFiles
  diagnostics: Diagnostics
  checks: Checks
}

/** All that a request may have to wait for, besides its turn. Each reason is worded for the debug log. */
export class Obstacles {
  constructor(private readonly uses: Dependencies) {}

  /** Why the server cannot answer this call yet, whichever view it is shown. */
  beforeTurn(call: Call): string | undefined {
    const { loading, activity, registrations, settings, menus, diskLooks, checks } = this.uses
    const { window, message } = call
    if (loading.delays(call)) return forLoad(call)
    if (window.overlay?.isCompared === false) return 'its worktree is being compared with the base'
    if (window.overlay?.delays(call)) return "its worktree's build scripts are running"
    if (window.overlay && checks.delays(call)) return 'its checker has yet to give its fixes'
    if (registrations.isAwaited(message.method)) return 'the server has yet to register for it'
    if (settings.switched?.areBeingFetched) return FETCHING_SETTINGS
    if (window.isAgent && diskLooks.delays(call)) return 'earlier changes on disk have yet to be seen'
    if (window.role === 'query' && activity.reportsLoad) return forLoad(call)
    return menus.isRepeating(call) ? 'its menu is being asked for again' : this.uses.holds.whyHeld(window)
  }

  /** Why a call whose view is on show must wait for the server to catch up. It may ask the server something first. */
  inTurn(call: Call): string | undefined {
    const { loading, emptyFiles, diagnostics } = this.uses
    // The switch to its view may have begun a load.
    if (loading.delays(call)) return forLoad(call)
    if (emptyFiles.delays(call)) return 'the server is being asked about files that its worktree lacks'
    return diagnostics.quickFixes.delays(call)
      ? 'the server is being asked for its diagnostics first'
      : undefined
  }
}
