import { Alarm } from '../../util/alarm.js'
import type { Clock } from '../../util/clock.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Told, Window } from '../endpoints/window.js'
import type { Views } from '../views/views.js'
import type { DiskPushes } from './disk-pushes.js'
import { CHECKED, itemsOf, merge, NONE, PUSHED, type Publications, type Update } from './publications.js'
import type { Pulls } from './pulls.js'
import type { Pushes } from './pushes.js'

interface Dependencies {
  server: ServerLink
  views: Views
  clock: Clock
  publications: Publications
  pushes: Pushes
  fromDisk: DiskPushes
  /** By window that is ready. */
  pulls: ReadonlyMap<Window, Pulls>
}

function holdsAll(list: string, earlier: string): boolean {
  if (earlier === NONE || earlier === list) return true
  const items = new Set(itemsOf(list))
  return itemsOf(earlier).every((item) => items.has(item))
}

/**
 * Decides which diagnostics an agent is sent. It hands each to its model and cannot take one back, so it gets a list
 * only if that holds now, and only while it is listening.
 */
export class Briefings {
  /** By agent, how many of its messages wait for the file events that came before them. */
  private readonly unsynced = new WeakMap<Window, number>()
  private readonly alarm: Alarm

  constructor(private readonly uses: Dependencies) {
    this.alarm = new Alarm(uses.clock, () => this.briefAll())
  }

  isUnsynced(window: Window): boolean {
    return Boolean(this.unsynced.get(window))
  }

  /** An agent's message has come. The returned function says that the disk has been looked at since. */
  expect(window: Window): () => void {
    const count = (change: number): unknown =>
      this.unsynced.set(window, (this.unsynced.get(window) ?? 0) + change)
    count(1)
    return () => {
      count(-1)
      window.foreignChanges.clear()
      this.uses.pulls.get(window)?.endPause()
      this.brief(window)
    }
  }

  /** One of the lists that an editor would have for a file has been replaced. */
  updated(window: Window, { key, uri, source, version, always }: Update): void {
    if (window.role === 'query') return
    const told = window.told.get(key) ?? { uri, list: NONE, version, isOwed: false, wasHeld: false }
    window.told.set(key, Object.assign(told, { uri, version }))
    if (!this.isOfCheck(source)) told.isOwed ||= always ?? false
    if (source === PUSHED) told.wasHeld = !this.isOfCheck(source) && !window.isListening
    this.briefOn(window, key, told)
  }

  briefAll(): void {
    for (const window of this.uses.pulls.keys()) this.brief(window)
  }

  /** What the server itself has found in a file, as JSON text. */
  ownList(window: Window, key: string): string {
    const lists = [...(window.publications.get(key)?.lists ?? [])]
    return merge(lists.flatMap(([source, list]) => (this.isOfCheck(source) ? [] : [list])))
  }

  dispose(): void {
    this.alarm.cancel()
  }

  private isOfCheck(source: string): boolean {
    return source === CHECKED || (source === PUSHED && this.uses.pushes.areAboutDisk)
  }

  private brief(window: Window): void {
    for (const [key, told] of window.told) this.briefOn(window, key, told)
  }

  private briefOn(window: Window, key: string, told: Told): void {
    const { server, pulls, pushes, clock } = this.uses
    if (!server.isUp || !pulls.has(window) || this.isUnsynced(window)) return
    const list = merge(
      [this.ownList(window, key), this.checkedList(window, key)].filter((each) => each !== NONE),
    )
    if (!window.isListening) {
      // An empty list tells a model nothing, and takes back what holds no longer.
      if (!holdsAll(list, told.list)) this.send(window, key, told, NONE)
    } else if (told.wasHeld && clock.now() < pushes.quietAt) this.alarm.ringBy(pushes.quietAt)
    else if (!pulls.get(window)?.isPending(key)) {
      if (told.isOwed || list !== told.list) this.send(window, key, told, list)
      told.isOwed = told.wasHeld = false
      if (!window.publications.has(key) && list === NONE) window.told.delete(key)
    }
  }

  /** The check has read the disk, and says nothing of another text. */
  private checkedList(window: Window, key: string): string {
    const { pushes, fromDisk, views } = this.uses
    const list = pushes.areAboutDisk ? fromDisk.currentList(window, key) : NONE
    const buffer = list === NONE ? undefined : window.buffers.get(key)
    return buffer && !buffer.text.is(views.textOnDisk(window, key)) ? NONE : list
  }

  private send(window: Window, key: string, told: Told, list: string): void {
    const { pushes, publications } = this.uses
    told.list = list
    // Claude Code drops a list whose version is not its latest.
    publications.send(
      window,
      key,
      told.uri,
      pushes.isPushing ? told.version : window.bufferOf(key)?.version,
      list,
    )
  }
}
