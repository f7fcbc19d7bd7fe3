// A stand-in for Anthropic's Messages API, through which a test plays the model.
import { once } from 'node:events'
import { createServer } from 'node:http'
import { json } from 'node:stream/consumers'

/** The text in a message's content, with that of its tool results. */
function textOf(content) {
  if (typeof content === 'string') return content
  return content.map((block) => block.text ?? textOf(block.content ?? '')).join('\n')
}

function stream(response, model, block, delta, stopReason) {
  const usage = { input_tokens: 1, output_tokens: 1 }
  const id = `msg_${crypto.randomUUID()}`
  const events = [
    { type: 'message_start', message: { id, type: 'message', role: 'assistant', model, content: [], usage } },
    { type: 'content_block_start', index: 0, content_block: block },
    { type: 'content_block_delta', index: 0, delta },
    { type: 'content_block_stop', index: 0 },
    { type: 'message_delta', delta: { stop_reason: stopReason }, usage },
    { type: 'message_stop' },
  ]
  response.writeHead(200, { 'content-type': 'text/event-stream' })
  response.end(events.map((event) => `event: ${event.type}\ndata: ${JSON.stringify(event)}\n\n`).join(''))
}

export class MockModel {
  url
  /** The request that awaits an answer. To the agent, the model is thinking for as long as there is one. */
  turn
  #calls = 0

  static async create(t) {
    const model = new MockModel()
    const server = createServer((request, response) => model.#receive(request, response))
    await once(server.listen(0, '127.0.0.1'), 'listening')
    t.teardown(() => server.close().closeAllConnections())
    model.url = `http://127.0.0.1:${server.address().port}`
    return model
  }

  async #receive(request, response) {
    if (request.method !== 'POST' || request.url.split('?')[0] !== '/v1/messages') {
      return response.writeHead(404).end()
    }
    const { model, messages } = await json(request)
    const added = messages.slice(messages.findLastIndex(({ role }) => role === 'assistant') + 1)
    const shown = added.map(({ content }) => textOf(content)).join('\n')
    const hasFailed = added.flatMap(({ content }) => content).some((block) => block.is_error)
    this.turn = { model, response, shown, hasFailed }
  }

  /** Ends the turn with a call of a tool. */
  call(name, input) {
    const { model, response } = this.turn
    this.turn = undefined
    const block = { type: 'tool_use', id: `toolu_${++this.#calls}`, name, input: {} }
    stream(
      response,
      model,
      block,
      { type: 'input_json_delta', partial_json: JSON.stringify(input) },
      'tool_use',
    )
  }
}
