import { dig } from '../../protocol/json.js'
import type { Notification, Response } from '../../protocol/message.js'
import { documentKey } from '../../protocol/methods.js'
import { TO_CLIENT } from '../../protocol/resumption.js'
import { Alarm } from '../../util/alarm.js'
import type { Call } from '../calls/call.js'
import type { RunningCalls } from '../calls/running-calls.js'
import type { CheckState, Disk } from '../endpoints/ports.js'
import type { Window } from '../endpoints/window.js'
import type { Registrations } from '../server-state/registrations.js'
import { Briefings } from './briefings.js'
import { DiskPushes } from './disk-pushes.js'
import { MacroFailures } from './macro-failures.js'
import { providerFrom, PULL, pullsItself, type Provider } from './providers.js'
import { CHECKED, Publications, PUSHED } from './publications.js'
import { Pulls } from './pulls.js'
import { Pushed } from './pushed.js'
import { Pushes, type PushDependencies } from './pushes.js'
import { QuickFixes } from './quick-fixes.js'
import { Reports } from './reports.js'

/** How long the server must be idle before what it has not published again counts as gone. */
const SWEEP_MS = 1000

interface Dependencies extends PushDependencies {
  running: RunningCalls
  registrations: Registrations
  checkState: CheckState
  disk: Disk
}

/** Keeps each window's diagnostics up to date: by pulls where the server allows, and from its pushes. */
export class Diagnostics {
  readonly pushes: Pushes
  readonly fromDisk: DiskPushes
  readonly briefings: Briefings
  readonly reports: Reports
  readonly macroFailures: MacroFailures
  private readonly pushed: Pushed
  private readonly publications: Publications
  private readonly quickFixes: QuickFixes
  private readonly pulls = new Map<Window, Pulls>()
  private providers: Provider[] = []
  private readonly sweep: Alarm

  constructor(private readonly uses: Dependencies) {
    this.publications = new Publications(uses.server, (window, update) =>
      this.briefings.updated(window, update),
    )
    this.pushed = new Pushed(uses.windows, uses.views, uses.server, this.publications)
    this.pushes = new Pushes(uses, this.pushed, this.publications)
    this.fromDisk = new DiskPushes(uses.server, this.pushed, this.publications, uses.checkState)
    const { publications, pushes, fromDisk, pulls } = this
    this.briefings = new Briefings({ ...uses, publications, pushes, fromDisk, pulls })
    this.reports = new Reports({ ...uses, pushes, fromDisk, pulls, briefings: this.briefings })
    this.quickFixes = new QuickFixes(uses, this.pushes)
    this.macroFailures = new MacroFailures(uses)
    this.sweep = new Alarm(uses.clock, () => this.dropLeftovers())
  }

  /** Called when the window is ready to be told. With `isUpToDate`, what it has from another server holds. */
  join(window: Window, isUpToDate: boolean): void {
    const pulls = new Pulls(window, { ...this.uses, publications: this.publications })
    this.pulls.set(window, pulls)
    pulls.setProviders(this.providersFor(window))
    this.pushes.join(window, isUpToDate)
    this.fromDisk.join(window)
    this.updateChecks(window)
    // An agent must not keep what may hold no longer.
    if (window.isAgent) this.dropFormer(window)
    if (window.publications.size > 0 || window.resumed?.hasDiagnostics) this.sweepLater()
  }

  leave(window: Window): void {
    this.pulls.get(window)?.dispose()
    this.pulls.delete(window)
    this.pushes.leave(window)
    this.fromDisk.leave(window)
    this.sweepLater()
  }

  /** The server is up, or has registered or unregistered something. */
  findProviders(): void {
    this.sweepLater()
    const declared = dig(this.uses.server.capabilities, 'diagnosticProvider')
    const providers = [
      ...(declared ? [providerFrom(declared, false)] : []),
      ...this.uses.registrations.of(PULL).map(({ registerOptions }) => providerFrom(registerOptions, true)),
    ].filter((provider, at, all) => all.findIndex(({ source }) => source === provider.source) === at)
    if (JSON.stringify(providers) === JSON.stringify(this.providers)) return
    this.providers = providers
    this.pushes.isPulled = providers.length > 0
    for (const [window, pulls] of this.pulls) pulls.setProviders(this.providersFor(window))
  }

  edited(window: Window, key: string, isOpening: boolean): void {
    this.pulls.get(window)?.edited(key)
    this.pushes.edited(window, key)
    if (isOpening && this.pushes.areAboutDisk) this.fromDisk.opened(window, key)
    this.uses.turns.renewPolls(window)
  }

  closed(window: Window, key: string): void {
    this.pulls.get(window)?.closed(key)
    this.pushes.closed(window, key)
    this.sweepLater()
  }

  /** The disk, the settings or the server changed the window's view; or just these documents did. */
  changedFromOutside(window: Window, keys?: string[]): void {
    this.pulls.get(window)?.pullAll(true)
    this.pushes.changedFromOutside(window, keys)
    this.uses.turns.renewPolls(window)
  }

  /** The server has asked for it. */
  refresh(window: Window): void {
    this.pulls.get(window)?.pullAll(false)
  }

  answered({ message, window }: Call, response: Response): void {
    if (message.method !== PULL || response.error) return
    const key = documentKey(message.params)
    this.quickFixes.pulled(key)
    // Until then it has not built its macros.
    if (this.uses.activity.hasLoaded) this.macroFailures.pulled(window, key, response)
  }

  /** Takes a notification of the server, or returns false if it is about no document. */
  take(message: Notification): boolean {
    const entry = this.pushed.read(message)
    if (!entry) return false
    if (entry.message || !this.pushes.areAboutDisk) this.pushes.take(entry)
    else {
      this.pushed.store(entry)
      this.macroFailures.checked(entry.key, dig(message.params, 'diagnostics'))
      this.fromDisk.publish(entry)
    }
    return true
  }

  /** The window may have begun or ceased to want the results of the server's outside check. */
  updateChecks(window: Window): void {
    if (this.pushes.areAboutDisk) this.fromDisk.update(window)
  }

  /** Whether a call whose view is on show must wait for the server to catch up with that. */
  isEarly(call: Call): boolean {
    return this.quickFixes.isEarly(call, this.providers)
  }

  serverClosed(key: string, isHeld: boolean): void {
    this.pushes.serverClosed(key, isHeld)
    this.quickFixes.closed(key)
  }

  serverIdle(): void {
    this.sweepLater()
  }

  serverLost(): void {
    for (const part of [this.pushes, this.quickFixes, this.macroFailures]) part.serverLost()
  }

  dispose(): void {
    this.sweep.cancel()
    for (const part of [this.pushes, this.quickFixes, this.briefings, this.reports]) part.dispose()
  }

  private providersFor(window: Window): Provider[] {
    return this.providers.filter((provider) => !pullsItself(window, provider))
  }

  private sweepLater(): void {
    this.sweep.ringBy(this.uses.clock.now() + SWEEP_MS)
  }

  /** A window keeps its diagnostics through a restart or a move, so that they do not flicker. */
  private dropLeftovers(): void {
    const { server, activity } = this.uses
    const { pushed } = this
    if (!server.isUp || activity.isBusy) return
    if (!activity.hasLoaded) return this.sweepLater()
    const sources = [PUSHED, ...this.providers.map(({ source }) => source)]
    for (const window of this.pulls.keys()) {
      this.publications.clear(window, (_, source) =>
        source === CHECKED ? !window.checker : !sources.includes(source),
      )
      if (this.pushes.isPulled) pushed.dropLeftovers(window)
      if (this.pushes.isPulled || this.uses.clock.now() >= this.pushes.quietAt) this.dropFormer(window)
      else if (window.resumed?.hasDiagnostics) this.sweepLater()
    }
    pushed.prune()
  }

  /** Only its client knows for which files an earlier daemon has published. */
  private dropFormer(window: Window): void {
    if (!window.resumed?.hasDiagnostics) return
    window.resumed.hasDiagnostics = false
    window.tellClient(TO_CLIENT.published)
  }
}
