import { bodyIncludes } from '../../protocol/body.js'
import { dig } from '../../protocol/json.js'
import { resultOf, withId, type Response } from '../../protocol/message.js'
import type { Disk } from '../endpoints/ports.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Views } from '../views/views.js'

/** By document, the state of its file when a macro in it was reported to have failed. */
type Stamps = Map<string, string>

/** Notes the saved files in which a macro has failed. The server's status says nothing of that. */
export class MacroFailures {
  private readonly byPull: Stamps = new Map()
  private readonly byCheck: Stamps = new Map()

  constructor(private readonly uses: { server: ServerLink; views: Views; disk: Disk }) {}

  /** Without `countsChanged`, a failure is taken for mended once its file has changed. */
  exist(countsChanged: boolean): boolean {
    return [...this.byPull, ...this.byCheck].some(
      ([key, stamp]) => countsChanged || stamp === this.uses.disk.stamp(key),
    )
  }

  pulled(window: Window, key: string, response: Response): void {
    const { server, views } = this.uses
    const word = server.habits.project?.macroFailure.word
    if (word === undefined) return
    const isNamed = bodyIncludes(withId(response, 0), word)
    if ((!isNamed && !this.byPull.has(key)) || views.differencesOf(window).has(key)) return
    this.note(this.byPull, key, isNamed && dig(resultOf(response), 'items'))
  }

  checked(key: string, diagnostics: unknown): void {
    this.note(this.byCheck, key, diagnostics)
  }

  serverLost(): void {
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
