import type { Body } from '../../protocol/body.js'
import { dig, type JsonObject } from '../../protocol/json.js'
import { notification, request, withId, type Response } from '../../protocol/message.js'
import { Features } from '../capabilities/features.js'
import { Fit } from '../capabilities/fit.js'
import type { Habits } from '../habits/habits.js'
import type { Call } from './call.js'
import { outline, outlineOfBody } from './outline.js'
import type { Log } from './ports.js'

/** rust-analyzer never answers an id beyond 32 bits. */
const MAX_ID = 2 ** 31 - 1

/** Compares a window's capabilities with an offer, both as a server with these habits understands them. */
export function fitOf(window: Features, offer: JsonObject, habits: Habits): Fit {
  return new Fit(habits.perceive(new Features(offer)), habits.perceive(window))
}

/** The daemon's end of the conversation with the present server process. */
export class ServerLink {
  /** The `initialize` result of the last process that gave one. */
  result: unknown
  /** True from the handshake's end to the process's. Until then the server must be told nothing. */
  isUp = false
  private write: ((body: Body) => void) | undefined
  private readonly asked = new Map<number, (response: Response | undefined) => void>()
  private lastId = 0

  constructor(
    /** Chosen by the server's executable at first, and then by the name in its `initialize` result. */
    public habits: Habits,
    /** The client capabilities that it is initialized with. */
    readonly offer: JsonObject,
    private readonly log?: Log,
  ) {}

  get capabilities(): unknown {
    return dig(this.result, 'capabilities')
  }

  fit(window: Features): Fit {
    return fitOf(window, this.offer, this.habits)
  }

  attach(write: (body: Body) => void): void {
    this.write = write
  }

  detach(): void {
    this.isUp = false
    this.write = undefined
    const waiting = [...this.asked.values()]
    this.asked.clear()
    for (const take of waiting) take(undefined)
  }

  nextId(): number {
    return (this.lastId = (this.lastId % MAX_ID) + 1)
  }

  /** `origin` is the window's request that this passes on. */
  send(body: Body, origin?: Call): void {
    if (!this.write) return
    this.log?.trace?.(
      `-> server: ${outlineOfBody(body)}${origin ? ` (${String(origin.window)}: ${outline(origin.message)})` : ''}`,
    )
    this.write(body)
  }

  notify(method: string, params?: unknown): void {
    if (this.isUp) this.send(notification(method, params))
  }

  /** A request of the daemon's own. `take` gets undefined if the process ends first. */
  ask(method: string, params: unknown, take: (response: Response | undefined) => void): void {
    const id = this.nextId()
    this.asked.set(id, take)
    this.send(withId(request(method, params), id))
  }

  /** Hands over the answer to a request of the daemon's own, if it is one. */
  takeResponse(id: number, response: Response): void {
    const take = this.asked.get(id)
    this.asked.delete(id)
    take?.(response)
  }
}
