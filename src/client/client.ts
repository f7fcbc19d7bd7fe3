// The program that an editor runs: it reads the editor's `initialize`, and leaves the rest to a `Relay`.
import { framed } from '../protocol/framing.js'
import { refusal } from '../protocol/handshake.js'
import { isObject } from '../protocol/json.js'
import { errorText } from '../protocol/message.js'
import { roleOf } from '../protocol/role.js'
import { Approach, type PrivateDaemonMaker } from './approach.js'
import { Introduction } from './introduction.js'
import type { WindowInvocation } from './invocation.js'
import { awaitInitialize } from './opening.js'
import { Relay } from './relay.js'

/** `read` is what has been taken from stdin already. */
export async function runClient(
  invocation: WindowInvocation,
  read: Buffer,
  makePrivate: PrivateDaemonMaker,
): Promise<void> {
  let opening: ReturnType<typeof awaitInitialize>
  try {
    opening = awaitInitialize(read)
  } catch (error) {
    process.stdout.write(framed(refusal('null', errorText(error))))
    throw error
  }
  if (!opening) return
  const { server, args } = invocation
  const wish = { server, args, agent: invocation.agent || undefined, cwd: workingFolder(), resumes: true }
  const params = isObject(opening.initialize.params) ? opening.initialize.params : {}
  const introduction = new Introduction(params, wish.cwd)
  const isAgent = roleOf(wish, params) === 'agent'
  await new Relay(opening.initialize.id, introduction, new Approach(wish, makePrivate), isAgent).start(
    opening.rest,
  )
}

function workingFolder(): string | undefined {
  try {
    return process.cwd()
  } catch {
    // The working folder has been deleted.
    return undefined
  }
}
