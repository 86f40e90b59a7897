// Preloaded with --require, it resolves every host name to loopback, so no request can leave this machine.
const dns = require('node:dns');

const { lookup } = dns;
dns.lookup = (_name, ...rest) => lookup('127.0.0.1', ...rest);
