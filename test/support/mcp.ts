// The MCP SDK's own client, on `ra-multiplex mcp` in a sandbox.
import { Client } from '@modelcontextprotocol/client'
import { StdioServerTransport } from '@modelcontextprotocol/server/stdio'
import { PROGRAM } from './sandbox.js'

/** `tool` returns a call's text, and whether that is an error. */
export async function mcpClient(box, args = [], options = {}) {
  const child = box.spawn(PROGRAM, ['mcp', ...args], options)
  const client = new Client({ name: 'test', version: '1' })
  // The SDK's transport for a client would start the process itself. This one takes any two streams.
  await client.connect(new StdioServerTransport(child.stdout, child.stdin))
  const tool = async (name, input = {}, how = {}) => {
    const { content, isError = false } = await client.callTool({ name, arguments: input }, how)
    return { text: content.map(({ text }) => text).join('\n'), isError }
  }
  return { client, child, tool }
}
