import { dig } from '../../protocol/json.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import { Part } from '../parts/part.js'
import type { Registrations } from '../server-state/registrations.js'
import { providerFrom, PULL, pullsItself, type Provider } from './providers.js'
import { Pulls, type PullDependencies } from './pulls.js'

interface Dependencies extends PullDependencies {
  server: ServerLink
  registrations: Registrations
}

/** Knows the server's providers of pull diagnostics, and gives each window that is ready its `Pulls`. */
export class Pulling extends Part {
  providers: Provider[] = []
  private readonly byWindow = new Map<Window, Pulls>()

  constructor(private readonly uses: Dependencies) {
    super(uses.driver)
  }

  get windows(): Iterable<Window> {
    return this.byWindow.keys()
  }

  of(window: Window): Pulls | undefined {
    return this.byWindow.get(window)
  }

  override windowReady(window: Window): void {
    const pulls = new Pulls(window, this.uses)
    this.byWindow.set(window, pulls)
    pulls.setProviders(this.providersFor(window))
  }

  override windowLeft(window: Window): void {
    this.of(window)?.stop()
    this.byWindow.delete(window)
  }

  override serverUp(): void {
    this.findProviders()
  }

  override registrationsChanged(): void {
    this.findProviders()
  }

  private findProviders(): void {
    const provided = dig(this.uses.server.capabilities, 'diagnosticProvider')
    const providers = [
      ...(provided ? [providerFrom(provided, false)] : []),
      ...this.uses.registrations.of(PULL).map(({ registerOptions }) => providerFrom(registerOptions, true)),
    ].filter((provider, at, all) => all.findIndex(({ source }) => source === provider.source) === at)
    if (JSON.stringify(providers) === JSON.stringify(this.providers)) return
    this.providers = providers
    for (const [window, pulls] of this.byWindow) pulls.setProviders(this.providersFor(window))
  }

  private providersFor(window: Window): Provider[] {
    return this.providers.filter((provider) => !pullsItself(window, provider))
  }
}
