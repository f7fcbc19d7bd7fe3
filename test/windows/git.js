// Stands in for git.exe, which no package registry has: the runner, outside Wine, runs Linux's git.
import { connect } from 'node:net'
import { json, text } from 'node:stream/consumers'

const [port, ...args] = process.argv.slice(2)
const input = args.includes('-') ? await text(process.stdin) : ''
const socket = connect(Number(port), '127.0.0.1')
socket.write(`${JSON.stringify({ args, cwd: process.cwd(), input })}\n`)
const { status, stdout, stderr } = await json(socket)
process.stdout.write(stdout)
process.stderr.write(stderr)
process.exitCode = status
