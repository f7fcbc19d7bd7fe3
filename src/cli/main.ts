#!/usr/bin/env node
// `ra-multiplex`.
import { boot, runBundle } from './boot.js'

boot(() => runBundle('dispatch'))
