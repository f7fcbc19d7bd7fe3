import { bodyIncludes } from '../../protocol/body.js'
import { dig } from '../../protocol/json.js'
import { resultOf, withId, type Response } from '../../protocol/message.js'
import { documentKey } from '../../protocol/methods.js'
import type { Call } from '../endpoints/call.js'
import type { Disk } from '../endpoints/ports.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Driver } from '../parts/driver.js'
import { Part } from '../parts/part.js'
import type { Activity } from '../server-state/activity.js'
import type { Views } from '../views/views.js'
import { PULL } from './providers.js'

interface Dependencies {
  driver: Driver
  server: ServerLink
  views: Views
  activity: Activity
  disk: Disk
}

/** By document, the state of its file when a macro in it was reported to have failed. */
type Stamps = Map<string, string>

/** Notes the saved files in which a macro has failed. The server's status says nothing of that. */
export class MacroFailures extends Part {
  private readonly byPull: Stamps = new Map()
  private readonly byCheck: Stamps = new Map()

  constructor(private readonly uses: Dependencies) {
    super(uses.driver)
  }

  /** Without `countsChanged`, a failure is taken for mended once its file has changed. */
  exist(countsChanged: boolean): boolean {
    return [...this.byPull, ...this.byCheck].some(
      ([key, stamp]) => countsChanged || stamp === this.uses.disk.stamp(key),
    )
  }

  override answered({ window, message }: Call, response: Response): void {
    const { server, views, activity } = this.uses
    const word = server.habits.project?.macroFailure.word
    // Until the server has loaded, it has not built the macros, and all of them fail.
    if (message.method !== PULL || response.error || word === undefined || !activity.hasLoaded) return
    const key = documentKey(message.params)
    const isNamed = bodyIncludes(withId(response, 0), word)
    if ((!isNamed && !this.byPull.has(key)) || views.differencesOf(window).has(key)) return
    this.note(this.byPull, key, isNamed && dig(resultOf(response), 'items'))
  }

  checked(key: string, diagnostics: unknown): void {
    this.note(this.byCheck, key, diagnostics)
  }

  override serverLost(): void {
    this.byPull.clear()
    this.byCheck.clear()
  }

  private note(stamps: Stamps, key: string, diagnostics: unknown): void {
    const { server, disk } = this.uses
    const failure = server.habits.project?.macroFailure
    if (failure && Array.isArray(diagnostics) && diagnostics.some(failure.matches))
      stamps.set(key, disk.stamp(key))
    else stamps.delete(key)
  }
}
