import type { WorkspaceEdit } from 'vscode-languageserver-protocol'
import type { Body } from '../../protocol/body.js'
import { dig, isObject, parse, stringify } from '../../protocol/json.js'
import {
  ErrorCode,
  errorText,
  failure,
  notification,
  request,
  resultOf,
  success,
  withId,
  type Invalid,
  type Request,
  type Response,
} from '../../protocol/message.js'
import type { Answers } from '../calls/answers.js'
import type { RunningCalls } from '../calls/running-calls.js'
import { adaptEdit } from '../capabilities/edits.js'
import { Untranslatable } from '../capabilities/step.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Driver } from '../parts/driver.js'
import { SETTINGS_MS } from '../parts/durations.js'
import { Part } from '../parts/part.js'
import type { Settings } from '../settings/settings.js'

interface Route {
  /** The capability by which a window declares that it can handle the request. */
  capability?: string
  /** Who can handle it, if no capability says. */
  isAble?(window: Window): boolean
  /** The result, if the daemon knows it without this window, or any. */
  known?(params: unknown, window: Window | undefined): unknown
  /** The only window that may be asked. Without `owner`, the last active window is, and the next if that leaves. */
  owner?(message: Request): Window | undefined
  /** A window to try first. */
  favourite?(): Window | undefined
  /** After so many milliseconds without an answer, the next window is asked. */
  patience?: number
  /** Rewrites the params for the window; throws if it cannot take them. */
  adapt?(window: Window, params: unknown): unknown
  /** Rewrites the window's result for the server. */
  answered?(window: Window, params: unknown, result: unknown): unknown
  /** The result when no window gives one. Without `fallback`, the server then gets an error. */
  fallback?(params: unknown, reason: string): unknown
  /** The server has been sent its answer. */
  sent?(params: unknown): void
}

interface Question {
  message: Request
  route: Route
  tried: Set<Window>
  window?: Window
  /** Undefined while the window is not ready for it. */
  id?: number
  cancelTimer?: () => void
}

interface Dependencies {
  driver: Driver
  windows: ReadonlySet<Window>
  server: ServerLink
  running: RunningCalls
  answers: Answers
  settings: Settings
}

/** The server's requests that a window must answer. Each gets exactly one answer, whoever leaves. */
export class ServerRequests extends Part {
  private readonly open = new Set<Question>()
  private readonly routes: Map<string, Route>

  constructor(private readonly uses: Dependencies) {
    super(uses.driver)
    const { settings } = uses
    const owner = (message: Request): Window | undefined => this.commander(message)
    this.routes = new Map<string, Route>([
      [
        'workspace/applyEdit',
        {
          capability: 'workspace.applyEdit',
          owner,
          adapt: (window, params) => this.adaptEdit(window, params),
          fallback: (_, failureReason) => ({ applied: false, failureReason }),
        },
      ],
      [
        'window/showDocument',
        { capability: 'window.showDocument.support', owner, fallback: () => ({ success: false }) },
      ],
      [
        'window/showMessageRequest',
        { favourite: () => [...uses.running.commands].at(-1)?.window, fallback: () => null },
      ],
      [
        'workspace/configuration',
        {
          isAble: (window) => settings.fixed.canAnswer(window),
          known: (params, window) =>
            settings.switched?.answer(params) ?? (window && settings.fixed.pushedAnswer(window, params)),
          favourite: () => settings.fixed.author,
          patience: SETTINGS_MS.answer,
          answered: (window, params, result) => settings.fixed.answered(window, params, result),
          fallback: (params) => settings.fixed.answered(undefined, params, undefined),
          sent: (params) => settings.switched?.answered(params),
        },
      ],
    ])
  }

  get areOpen(): boolean {
    return this.open.size > 0
  }

  ask(message: Request): void {
    const question: Question = { message, route: this.routes.get(message.method) ?? {}, tried: new Set() }
    this.open.add(question)
    this.assign(question)
  }

  /** Takes a window's response. One to no open question is dropped: a second makes rust-analyzer panic. */
  answer(window: Window, response: Response | Invalid): void {
    const question = [...this.open].find((open) => open.window === window && open.id === Number(response.id))
    if (!question) return
    const { message, route } = question
    if (response.kind === 'invalid') return this.assign(question)
    const answer =
      route.answered && !response.error
        ? success(message.id, route.answered(window, message.params, resultOf(response)))
        : withId(response, message.id)
    this.close(question, window.spelling.toServer(answer))
  }

  /** The server no longer wants an answer, though it must still get one. */
  cancel(params: unknown): void {
    const question = [...this.open].find(({ message }) => parse(message.id) === dig(params, 'id'))
    if (question) this.withdraw(question)
  }

  override windowReady(window: Window): void {
    for (const question of this.open)
      if (question.window === window && question.id === undefined) this.send(question, window)
  }

  override windowLeft(window: Window): void {
    for (const question of [...this.open]) if (question.window === window) this.assign(question)
  }

  override serverLost(): void {
    for (const question of this.open) {
      question.cancelTimer?.()
      this.withdraw(question)
    }
    this.open.clear()
  }

  private assign(question: Question): void {
    question.cancelTimer?.()
    const window = (question.window = this.choose(question))
    question.id = undefined
    const known = question.route.known?.(question.message.params, window)
    if (known !== undefined) return this.close(question, success(question.message.id, known))
    if (!window) return this.giveUp(question, 'no editor window can handle it')
    question.tried.add(window)
    this.limit(question)
    // A question before the server's `initialize` result cannot wait for the window's `initialized`.
    if (window.phase !== 'answered') this.send(question, window)
  }

  /** A slow window is passed over only while there are others, as alone it keeps nobody else waiting. */
  private limit(question: Question): void {
    const { patience } = question.route
    if (!patience) return
    question.cancelTimer = this.clock.after(patience, () =>
      this.uses.windows.size > 1 ? this.assign(question) : this.limit(question),
    )
  }

  private choose({ message, route, tried }: Question): Window | undefined {
    const able = [...this.uses.windows]
      .filter(
        (window) =>
          !tried.has(window) &&
          (route.isAble?.(window) ?? (!route.capability || window.features.has(route.capability))),
      )
      .sort(
        (a, b) => Number(b.phase === 'ready') - Number(a.phase === 'ready') || b.lastActive - a.lastActive,
      )
    // The window that was asked first may have applied the edit before it left, so no second one gets it.
    if (route.owner && tried.size > 0) return undefined
    const owner = route.owner?.(message)
    if (owner) return able.find((window) => window === owner)
    return able.find((window) => window === route.favourite?.()) ?? able[0]
  }

  /** The window whose command is running. Of several commands, the latest that shares a URI with this request. */
  private commander({ params }: Request): Window | undefined {
    const commands = [...this.uses.running.commands].reverse()
    const uris = commands.length > 1 ? (stringify(params).match(/"file:[^"]+"/g) ?? []) : []
    const live = commands.filter(({ state }) => state.kind === 'running')
    const naming = commands.find(({ message }) => uris.some((uri) => message.after.includes(uri)))
    return (naming ?? live[0] ?? commands[0])?.window
  }

  private adaptEdit(window: Window, params: unknown): unknown {
    if (!isObject(params) || !isObject(params.edit)) return params
    const context = this.uses.answers.context(window, params, (uri) => {
      throw new Untranslatable(`the edit was made for another window's text of ${uri}`)
    })
    return { ...params, edit: adaptEdit(params.edit as WorkspaceEdit, context) }
  }

  private send(question: Question, window: Window): void {
    const { message, route } = question
    try {
      question.id = window.forward(
        route.adapt ? request(message.method, route.adapt(window, message.params)) : message,
      )
    } catch (error) {
      this.giveUp(question, errorText(error))
    }
  }

  private withdraw({ window, id }: Question): void {
    if (id !== undefined) window?.send(notification('$/cancelRequest', { id }))
  }

  private giveUp(question: Question, reason: string): void {
    const { message, route } = question
    const error = { code: ErrorCode.MethodNotFound, message: `${message.method}: ${reason}` }
    this.close(
      question,
      route.fallback
        ? success(message.id, route.fallback(message.params, reason))
        : failure(message.id, error),
    )
  }

  private close(question: Question, answer: Body): void {
    question.cancelTimer?.()
    if (!this.open.delete(question)) return
    this.uses.server.send(answer)
    question.route.sent?.(question.message.params)
  }
}
