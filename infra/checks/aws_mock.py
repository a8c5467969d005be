"""moto on loopback, with the two things that `./deploy` needs and moto lacks.

CloudFormation applies the SAM transform, with AWS's own translator. Lambda runs the code that was
uploaded, under AWS's runtime emulator, against the services of a `maya-local --services-only`.

Usage: aws_mock.py PORT EMULATOR ENV_FILE
"""

import io
import json
import os
import re
import shlex
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from moto.awslambda.models import lambda_backends
from moto.cloudformation.responses import CloudFormationResponse
from moto.core import DEFAULT_ACCOUNT_ID
from moto.server import DomainDispatcherApplication, create_backend_app
from samtranslator.parser.parser import Parser
from samtranslator.translator.translator import Translator
from samtranslator.yaml_helper import yaml_parse
from werkzeug.serving import run_simple
from werkzeug.wrappers import Request, Response

PORT, EMULATOR, ENV_FILE = sys.argv[1:]
REGION = os.environ["AWS_DEFAULT_REGION"]
POLICIES = {"AWSLambdaBasicExecutionRole": "arn:aws:iam::aws:policy/service-role/AWSLambdaBasicExecutionRole"}

read_template = CloudFormationResponse._get_stack_from_s3_url


def transformed(self: CloudFormationResponse, url: str) -> str:
    template = yaml_parse(read_template(self, url))
    return json.dumps(Translator(POLICIES, Parser()).translate(template, {}))


def free_address() -> str:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return f"127.0.0.1:{listener.getsockname()[1]}"


def invoke(name: str, event: bytes) -> bytes:
    function = lambda_backends[DEFAULT_ACCOUNT_ID][REGION].get_function(name)
    env = dict(line.split("=", 1) for line in shlex.split(Path(ENV_FILE).read_text()))
    with tempfile.TemporaryDirectory() as folder:
        bootstrap = zipfile.ZipFile(io.BytesIO(function.code_bytes)).extract("bootstrap", folder)
        os.chmod(bootstrap, 0o755)
        front = free_address()
        addresses = ["--runtime-interface-emulator-address", front, "--runtime-api-address", free_address()]
        with subprocess.Popen([EMULATOR, *addresses, bootstrap], env=env) as emulator:
            time.sleep(1)
            try:
                url = f"http://{front}/2015-03-31/functions/function/invocations"
                return urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, event).read()
            finally:
                emulator.terminate()


moto = DomainDispatcherApplication(create_backend_app)


def application(environ: dict[str, Any], respond: Any) -> Iterable[bytes]:
    called = re.fullmatch(r"/2015-03-31/functions/(.+)/invocations", environ["PATH_INFO"])
    if not called:
        return moto(environ, respond)
    return Response(invoke(unquote(called[1]), Request(environ).get_data()))(environ, respond)


CloudFormationResponse._get_stack_from_s3_url = transformed
run_simple("127.0.0.1", int(PORT), application, threaded=True)
