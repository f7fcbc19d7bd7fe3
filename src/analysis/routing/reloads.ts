import type { ServerLink } from '../endpoints/server-link.js'
import type { Reloading } from '../habits/habits.js'
import type { Driver } from '../parts/driver.js'
import { Part } from '../parts/part.js'
import type { Activity } from '../server-state/activity.js'
import type { Loading } from '../server-state/loading.js'
import type { Settings } from '../settings/settings.js'

interface Dependencies {
  driver: Driver
  server: ServerLink
  settings: Settings
  loading: Loading
  activity: Activity
}

/** Makes the server load again in the same process, and has some requests wait for the end of that. */
export class Reloads extends Part {
  /** Those that wait for the server to have the settings that they need. */
  private readonly due: { methods: string[]; heard: () => void }[] = []

  constructor(private readonly uses: Dependencies) {
    super(uses.driver)
  }

  start(methods: string[], needed: Reloading['settings']): void {
    const { server, settings, loading } = this.uses
    if (!server.isUp) return
    if (!server.habits.status) return this.send(methods)
    if (needed) settings.switched?.force(needed)
    this.due.push({ methods, heard: loading.expectReload() })
  }

  override advance(): void {
    const { server, settings, activity } = this.uses
    if (this.due.length === 0 || settings.switched?.areBeingFetched) return
    const due = this.due.splice(0)
    this.send([...new Set(due.flatMap(({ methods }) => methods))])
    // The server sends its new status after its answer to a reload, and before that to the next request.
    server.ask(server.habits.ping.method, server.habits.ping.params, (response) => {
      for (const { heard } of due) heard()
      if (response) activity.reloadHeard()
    })
  }

  override loadEnded(): void {
    this.uses.settings.switched?.force(undefined)
  }

  override serverLost(): void {
    for (const { heard } of this.due.splice(0)) heard()
  }

  private send(methods: string[]): void {
    for (const method of methods) this.uses.server.ask(method, undefined, () => {})
  }
}
