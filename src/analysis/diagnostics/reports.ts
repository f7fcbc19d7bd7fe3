import { dig, parse } from '../../protocol/json.js'
import { REPORT, type Report } from '../../protocol/lsp-mux.js'
import { ErrorCode, success } from '../../protocol/message.js'
import { documentKey } from '../../protocol/methods.js'
import { Alarm } from '../../util/alarm.js'
import type { Clock } from '../../util/clock.js'
import type { Call } from '../calls/call.js'
import type { Inboxes } from '../calls/inboxes.js'
import type { CheckState } from '../endpoints/ports.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Activity } from '../server-state/activity.js'
import type { Briefings } from './briefings.js'
import type { DiskPushes } from './disk-pushes.js'
import { listText, merge, NONE } from './publications.js'
import type { Pulls } from './pulls.js'
import type { Pushes } from './pushes.js'

const POLL_MS = 5
/** A server that pushes may keep silent on a clean file, and is given this long to speak. */
const SILENCE_MS = 10_000
/** One that is known to report on every open file has failed to after this long. */
const OWED_MS = 120_000

interface Dependencies {
  server: ServerLink
  inboxes: Inboxes
  activity: Activity
  checkState: CheckState
  clock: Clock
  pushes: Pushes
  fromDisk: DiskPushes
  briefings: Briefings
  pulls: ReadonlyMap<Window, Pulls>
}

interface Question {
  key: string
  /** Undefined until the outside check has ended, if that was asked for. */
  checked?: { list: string; problem?: string }
  withdraw?: () => void
}

/** Answers a query's request for all diagnostics of a document that it has open, once the server has no more to say. */
export class Reports {
  private readonly questions = new Map<Call, Question>()
  private readonly alarm: Alarm

  constructor(private readonly uses: Dependencies) {
    this.alarm = new Alarm(uses.clock, () => this.review())
  }

  request(call: Call): void {
    const { server, checkState, pushes, fromDisk } = this.uses
    const { window, message } = call
    const key = documentKey(message.params)
    const question: Question = { key }
    this.questions.set(call, question)
    if (dig(message.params, 'check') !== true || !server.habits.check) question.checked = { list: NONE }
    else if (window.checker)
      window.checker.ask(REPORT, message.params, ({ result, error }) => {
        const problem = (dig(result, 'problem') ?? dig(error, 'message')) as string | undefined
        question.checked = { list: listText(dig(result, 'diagnostics')), problem }
      })
    else
      question.withdraw = checkState.demand(key, (problem) => {
        const isApart = !problem && pushes.areAboutDisk
        question.checked = { list: isApart ? fromDisk.standingList(key) : NONE, problem }
      })
    this.alarm.ringBy(0)
  }

  /** Puts the window's requests back in its inbox, as it goes on to another server. */
  takeBack(window: Window): void {
    for (const call of this.questions.keys()) {
      if (call.window !== window) continue
      this.forget(call)
      this.uses.inboxes.addFirst(call)
    }
  }

  dispose(): void {
    this.alarm.cancel()
  }

  private forget(call: Call): void {
    this.questions.get(call)?.withdraw?.()
    this.questions.delete(call)
  }

  private review(): void {
    for (const [call, question] of this.questions) {
      if (!call.done) this.answer(call, question)
      if (call.done) this.forget(call)
    }
    if (this.questions.size > 0) this.alarm.ringBy(this.uses.clock.now() + POLL_MS)
  }

  private answer(call: Call, { key, checked }: Question): void {
    const { server, inboxes, activity, pushes, briefings, clock } = this.uses
    const { window } = call
    const pulls = this.uses.pulls.get(window)
    const fail = (message: string): void => call.fail({ code: ErrorCode.RequestFailed, message })
    if (inboxes.outage !== undefined) return fail(inboxes.outage)
    if (!checked || !server.isUp || briefings.isUnsynced(window) || pulls?.isPending(key)) return
    const error = pulls?.errorOf(key)
    if (error) return call.fail(error)
    const progress = pushes.progressOn(window, key)
    const isOwed = server.habits.reportsOpenFilesOnly
    const isEarly = clock.now() < call.askedAt + (isOwed ? OWED_MS : SILENCE_MS)
    if (progress === 'pending' || (progress === 'silent' && isEarly)) return
    if (progress === 'silent' && isOwed) return fail('the server has said nothing about this file')
    const report: Report = {
      diagnostics: parse(merge([briefings.ownList(window, key), checked.list])) as Report['diagnostics'],
      problem:
        checked.problem ??
        (activity.hasFailed ? 'the server could not load all of the workspace' : undefined),
    }
    call.answer(success(call.message.id, report))
  }
}
