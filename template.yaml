AWSTemplateFormatVersion: "2010-09-09"
Transform: AWS::Serverless-2016-10-31
Description: Maya, a serverless payments backend

# maya-local reads this file for its routes, table, queues, schedules and settings.

Parameters:
  Network:
    Type: String
    AllowedValues: [testnet, mainnet]
    Default: testnet
    Description: Base Sepolia or Base. It cannot change once the first wallet exists.
  RpcUrl:
    Type: String
    NoEcho: true
    AllowedPattern: https://.+
    Description: A JSON-RPC node for that network.
  BundlerUrl:
    Type: String
    NoEcho: true
    AllowedPattern: https://.+
    Description: An ERC-4337 bundler for that network that serves EntryPoint 0.7.
  OtherRpcUrls:
    Type: String
    NoEcho: true
    Default: ""
    AllowedPattern: (https://.+)?
    Description: Nodes of other EVM networks, separated by commas, for recovering what was sent there by mistake.
  Web3AuthClientId:
    Type: String
    Default: ""
    Description: The client id of your Web3Auth project. Tokens for any other are refused. Empty turns Web3Auth off.
  Web3AuthVerifiedConnections:
    Type: String
    Default: google,email_passwordless,web3auth-google-sapphire,web3auth-auth0-email-passwordless-sapphire
    Description: The Web3Auth connections that are trusted to have verified an email address.
  MailFrom:
    Type: String
    AllowedPattern: '[^@\s<>]+@[^@\s<>]+'
    Description: The address that mail comes from. It or its domain must be verified in SES.
  BrandName:
    Type: String
    Default: Maya
    AllowedPattern: "[^:]{1,40}"
    Description: The name on every page, mail, PDF and authenticator label.
  BrandColor:
    Type: String
    Default: "#2f4fd8"
    AllowedPattern: "#[0-9a-fA-F]{6}"
    Description: The colour of buttons and links. Text in it is darkened or lightened until it can be read.
  BrandLogoUrl:
    Type: String
    Default: ""
    AllowedPattern: (https://.+)?
    Description: A PNG or JPEG of at most 1 MB, shown beside the name.
  SupportEmail:
    Type: String
    Default: ""
    AllowedPattern: '([^@\s<>]+@[^@\s<>]+)?'
    Description: Where customers can write. Pages, mail and PDFs show it, and replies go to it.
  AdminEmail:
    Type: String
    Default: ""
    AllowedPattern: '([^@\s<>]+@[^@\s<>]+)?'
    Description: The first super admin, whom ./deploy invites. Empty is MailFrom.
  AlarmEmail:
    Type: String
    Default: ""
    Description: Where alarms are mailed. Empty is the first super admin.
  MonthlyBudget:
    Type: Number
    Default: 0
    MinValue: 0
    Description: In US dollars, for the whole AWS account. Whoever gets the alarms is told as it is approached. With 0 there is none.
  EnableRegistration:
    Type: String
    AllowedValues: [auto, "true", "false"]
    Default: auto
    Description: With false, only someone who is invited, paid or named as an approver gets an account, on any API. On mainnet, auto is false.
  RequireStaffTwoFactor:
    Type: String
    AllowedValues: ["true", "false"]
    Default: "false"
    Description: Whether staff must have two-factor authentication on a testnet. On mainnet they always must.
  PublicUrl:
    Type: String
    Default: ""
    AllowedPattern: (https://.+)?
    Description: The start of mailed links. Empty uses the domain that each request came to.
  ClaimUrl:
    Type: String
    Default: ""
    AllowedPattern: (https://.+)?
    Description: Your own claim page, as https://pay.example.com/claim/{token}. Empty uses Maya's.
  CorsAllowedOrigins:
    Type: String
    Default: ""
    Description: The origins whose pages may call the API, separated by commas, or *.
  RateLimits:
    Type: String
    Default: "on"
    Description: on, off, or changes to the defaults such as wallet=600/60,wallet-auth=20/900.
  TierLimits:
    Type: String
    Default: 1000/1000/10000,2500/2500/25000,10000/5000/50000,50000/50000/500000
    Description: The single/daily/monthly sending limits in USDC for KYC tiers 0 to 3.
  EmailRowLimits:
    Type: String
    Default: 200,1000,5000,15000
    AllowedPattern: '\d+(,\d+){3}'
    Description: How many rows of a day's payouts may go to email addresses, for KYC tiers 0 to 3.
  GasReserve:
    Type: String
    Default: "0.50"
    AllowedPattern: '\d+(\.\d{1,6})?'
    Description: The USDC held for gas on top of each payment, and the most that its gas may cost.
  GasPayer:
    Type: String
    AllowedValues: [sender, operator]
    Default: sender
    Description: With operator, the signing key's address pays for gas in ETH, and neither paymaster nor bundler is used.
  DepositFinality:
    Type: String
    AllowedValues: [auto, safe, confirmations]
    Default: auto
    Description: A deposit waits for the safe block. On testnet, confirmations credits it sooner.
  Confirmations:
    Type: Number
    Default: 12
    MinValue: 1
    Description: The blocks that must follow a block before Maya looks at it. Base makes five a second.
  LogRangeBlocks:
    Type: Number
    Default: 500
    MinValue: 1
    Description: The most blocks to ask the node for in one eth_getLogs call.
  OperationValiditySecs:
    Type: Number
    Default: 300
    MinValue: 60
    Description: How long a signed operation can land. A stuck transfer fails after this.
  InclusionSecs:
    Type: Number
    Default: 2
    MinValue: 0
    MaxValue: 10
    Description: How long an operation usually takes to land. Staff's lists show a transfer as pending only after four times this.
  InlineExportRows:
    Type: Number
    Default: 3000
    MinValue: 0
    MaxValue: 3000
    Description: An export of more rows than this becomes a file in S3.
  EnableVault:
    Type: String
    AllowedValues: [auto, "true", "false"]
    Default: auto
    Description: Whether to serve the vault API. On mainnet, auto is false. Turning it off keeps its data.
  InrFeeBps:
    Type: Number
    Default: 50
    MinValue: 0
    MaxValue: 1000
    Description: The fee on a conversion to or from rupees, in basis points.
  CoinFeeBps:
    Type: Number
    Default: 100
    MinValue: 0
    MaxValue: 1000
    Description: The fee on a conversion between two coins, in basis points.
  DailyConversionRupees:
    Type: Number
    Default: 10000000
    MinValue: 1
    Description: The most that one user can convert in a UTC day, in rupees.
  CoinGeckoUrl:
    Type: String
    AllowedValues: ["https://api.coingecko.com/api/v3", "https://pro-api.coingecko.com/api/v3"]
    Default: https://api.coingecko.com/api/v3
    Description: The first for the free plan, and the second for a paid one.
  CoinGeckoKey:
    Type: String
    NoEcho: true
    Default: ""
    Description: Your CoinGecko API key. Without one, calls share a quota with strangers.
  StripeSecretKey:
    Type: String
    NoEcho: true
    Default: ""
    Description: A Stripe key that may write PaymentIntents, and read refunds and disputes. Empty turns card payments off.
  StripeWebhookSecret:
    Type: String
    NoEcho: true
    Default: ""
    Description: The signing secret of the Stripe webhook that points to /hooks/stripe.
  EnableUpi:
    Type: String
    AllowedValues: [auto, "true", "false"]
    Default: auto
    Description: Whether to serve the UPI API and its checkout pages. On mainnet, auto is false. Turning it off keeps its data.
  UpiMaxRupees:
    Type: Number
    Default: 100000
    MinValue: 1
    Description: The largest UPI order. Most banks allow no more than the default.
  EnablePrizes:
    Type: String
    AllowedValues: [auto, "true", "false"]
    Default: auto
    Description: Whether to serve the prizes API and its proof pages. On mainnet, auto is false. Turning it off keeps its data.
  SubscriptionPrices:
    Type: String
    Default: 4.99,9.99,19.99
    AllowedPattern: '\d+(\.\d\d?)?(,\d+(\.\d\d?)?){2}'
    Description: A month of tiers 1, 2 and 3, in pounds.
  CommissionBps:
    Type: Number
    Default: 1000
    MinValue: 0
    MaxValue: 1000
    Description: A referrer's share of the cash in a player's first purchase, in basis points.
  PostalEntry:
    Type: String
    MaxLength: 400
    Default: ""
    Description: The free route of a paid competition that brings none of its own. Empty is an email to SupportEmail or MailFrom.
  DrandUrl:
    Type: String
    AllowedPattern: https://.+
    Default: https://api.drand.sh/52db9ba70e0cc0f6eaf7803dd07447a1f5477735fd3f661792ba94600c84e971
    Description: Any relay of drand's quicknet. It need not be trusted, since its answers are verified.
  DrawLeadSecs:
    Type: Number
    Default: 60
    MinValue: 6
    MaxValue: 600
    Description: How long the hash of a draw's entries is public before the beacon round that decides it.
  ProjectionShards:
    Type: Number
    Default: 8
    MinValue: 1
    MaxValue: 256
    Description: How many items share the writes behind each dashboard figure. It applies from the next rebuild.
  EmailConcurrency:
    Type: Number
    Default: 2
    MinValue: 2
    MaxValue: 1000
    Description: The most email workers at once. SES starts at 14 mails a second.
  EventsConcurrency:
    Type: Number
    Default: 8
    MinValue: 2
    MaxValue: 1000
    Description: The most events workers at once. Keep it near ProjectionShards.
  TasksConcurrency:
    Type: Number
    Default: 4
    MinValue: 2
    MaxValue: 1000
    Description: The most tasks workers at once.
  RequestsPerSecond:
    Type: Number
    Default: 2000
    MinValue: 1
    Description: Past this API Gateway answers 429 on a route, whoever calls. Some regions allow at most 2,500.
  RequestBurst:
    Type: Number
    Default: 1000
    MinValue: 1
    Description: How many requests a route takes at once above that rate. Some regions allow at most 1,250.
  ExistingTableArn:
    Type: String
    Default: ""
    AllowedPattern: "(arn:[a-z-]+:dynamodb:.+:table/[^/]+)?"
    Description: A table to use in place of the stack's own, such as a restored one.
  ExistingSigningKeyArn:
    Type: String
    Default: ""
    AllowedPattern: "(arn:[a-z-]+:kms:.+:key/.+)?"
    Description: The key that owns the Safes, in place of the stack's own.
  NextSigningKeyArn:
    Type: String
    Default: ""
    AllowedPattern: "(arn:[a-z-]+:kms:.+:key/.+)?"
    Description: The key that the Safes are to be moved to. Set it only for a rotation.
  ExistingDataKeyArn:
    Type: String
    Default: ""
    AllowedPattern: "(arn:[a-z-]+:secretsmanager:.+)?"
    Description: The data key that opens an existing table, in place of a new one.
  ExistingSessionSecretArn:
    Type: String
    Default: ""
    AllowedPattern: "(arn:[a-z-]+:secretsmanager:.+)?"
    Description: A session secret to use in place of a new one, so that nobody is signed out.
  ExistingBucketArn:
    Type: String
    Default: ""
    AllowedPattern: "(arn:[a-z-]+:s3:::[^/]+)?"
    Description: The bucket that has an existing table's files, in place of a new one.

Rules:
  StripeNeedsBothSecrets:
    RuleCondition: !Not [!Equals [!Ref StripeSecretKey, ""]]
    Assertions:
      - Assert: !Not [!Equals [!Ref StripeWebhookSecret, ""]]
        AssertDescription: StripeSecretKey needs StripeWebhookSecret, or no card payment would be credited.
  MainnetWaitsForTheSafeBlock:
    RuleCondition: !Equals [!Ref Network, mainnet]
    Assertions:
      - Assert: !Not [!Equals [!Ref DepositFinality, confirmations]]
        AssertDescription: On mainnet a deposit must wait for the safe block. Deploy with DepositFinality=auto.

Conditions:
  IsTestnet: !Equals [!Ref Network, testnet]
  OwnsTable: !Equals [!Ref ExistingTableArn, ""]
  OwnsSigningKey: !Equals [!Ref ExistingSigningKeyArn, ""]
  OwnsDataKey: !Equals [!Ref ExistingDataKeyArn, ""]
  OwnsSessionSecret: !Equals [!Ref ExistingSessionSecretArn, ""]
  OwnsBucket: !Equals [!Ref ExistingBucketArn, ""]
  HasNextSigningKey: !Not [!Equals [!Ref NextSigningKeyArn, ""]]
  HasBudget: !Not [!Equals [!Ref MonthlyBudget, "0"]]
  HasOtherRpcUrls: !Not [!Equals [!Ref OtherRpcUrls, ""]]
  HasCoinGeckoKey: !Not [!Equals [!Ref CoinGeckoKey, ""]]
  HasStripe: !Not [!Equals [!Ref StripeSecretKey, ""]]
  HasAdminEmail: !Not [!Equals [!Ref AdminEmail, ""]]
  HasAlarmEmail: !Not [!Equals [!Ref AlarmEmail, ""]]
  HasPublicUrl: !Not [!Equals [!Ref PublicUrl, ""]]
  HasVault: !Or [!Equals [!Ref EnableVault, "true"], !And [!Equals [!Ref EnableVault, auto], !Condition IsTestnet]]
  HasUpi: !Or [!Equals [!Ref EnableUpi, "true"], !And [!Equals [!Ref EnableUpi, auto], !Condition IsTestnet]]
  HasPrizes: !Or [!Equals [!Ref EnablePrizes, "true"], !And [!Equals [!Ref EnablePrizes, auto], !Condition IsTestnet]]

Globals:
  Function:
    Runtime: provided.al2023
    MemorySize: 512
    Timeout: 29
    LoggingConfig:
      LogGroup: !Ref Logs
    Environment:
      Variables: # no secret stands here, since read-only access to the account shows all of this
        MAYA_TABLE: !If [OwnsTable, !Ref Table, !Select [1, !Split [/, !Sub "${ExistingTableArn}/"]]]
        MAYA_CHAIN_QUEUE_URL: !Ref ChainQueue
        MAYA_EMAIL_QUEUE_URL: !Ref EmailQueue
        MAYA_EVENTS_QUEUE_URL: !Ref EventsQueue
        MAYA_TASKS_QUEUE_URL: !Ref TasksQueue
        MAYA_WEBHOOKS_QUEUE_URL: !Ref WebhooksQueue
        MAYA_BULK_QUEUE_URL: !Ref BulkEmailQueue
        MAYA_BUCKET: !If [OwnsBucket, !Ref Bucket, !Select [1, !Split [":::", !Sub "${ExistingBucketArn}:::"]]]
        MAYA_SIGNING_KEY_ID: !If [OwnsSigningKey, !Ref SigningKey, !Ref ExistingSigningKeyArn]
        MAYA_NEXT_SIGNING_KEY_ID: !Ref NextSigningKeyArn
        MAYA_NETWORK: !Ref Network
        MAYA_RPC_URL_ARN: !Ref RpcUrlSecret
        MAYA_BUNDLER_URL_ARN: !Ref BundlerUrlSecret
        MAYA_GAS_PAYER: !Ref GasPayer
        MAYA_DEPOSIT_FINALITY: !Ref DepositFinality
        MAYA_GAS_RESERVE: !Ref GasReserve
        MAYA_CONFIRMATIONS: !Ref Confirmations
        MAYA_LOG_RANGE_BLOCKS: !Ref LogRangeBlocks
        MAYA_OPERATION_VALIDITY_SECS: !Ref OperationValiditySecs
        MAYA_INCLUSION_SECS: !Ref InclusionSecs
        MAYA_WEB3AUTH_CLIENT_ID: !Ref Web3AuthClientId
        MAYA_WEB3AUTH_VERIFIED_CONNECTIONS: !Ref Web3AuthVerifiedConnections
        MAYA_BRAND_NAME: !Ref BrandName
        MAYA_BRAND_COLOR: !Ref BrandColor
        MAYA_BRAND_LOGO_URL: !Ref BrandLogoUrl
        MAYA_SUPPORT_EMAIL: !Ref SupportEmail
        MAYA_MAIL_FROM: !Ref MailFrom
        MAYA_MAIL_CONFIGURATION_SET: !Ref MailConfiguration
        MAYA_REQUIRE_STAFF_2FA: !Ref RequireStaffTwoFactor
        MAYA_ENABLE_REGISTRATION: !Ref EnableRegistration
        MAYA_INLINE_EXPORT_ROWS: !Ref InlineExportRows
        MAYA_PROJECTION_SHARDS: !Ref ProjectionShards
        MAYA_PUBLIC_URL: !Ref PublicUrl
        MAYA_CLAIM_URL: !Ref ClaimUrl
        MAYA_RATE_LIMITS: !Ref RateLimits
        MAYA_TIER_LIMITS: !Ref TierLimits
        MAYA_EMAIL_ROW_LIMITS: !Ref EmailRowLimits
        MAYA_ENABLE_VAULT: !Ref EnableVault
        MAYA_INR_FEE_BPS: !Ref InrFeeBps
        MAYA_COIN_FEE_BPS: !Ref CoinFeeBps
        MAYA_DAILY_CONVERSION_RUPEES: !Ref DailyConversionRupees
        MAYA_COINGECKO_URL: !Ref CoinGeckoUrl
        MAYA_COINGECKO_KEY_ARN: !If [HasCoinGeckoKey, !Ref CoinGeckoSecret, ""]
        MAYA_STRIPE_SECRET_KEY_ARN: !If [HasStripe, !Ref StripeKeySecret, ""]
        MAYA_STRIPE_WEBHOOK_SECRET_ARN: !If [HasStripe, !Ref StripeHookSecret, ""]
        MAYA_ENABLE_UPI: !Ref EnableUpi
        MAYA_UPI_MAX_RUPEES: !Ref UpiMaxRupees
        MAYA_ENABLE_PRIZES: !Ref EnablePrizes
        MAYA_SUBSCRIPTION_PRICES: !Ref SubscriptionPrices
        MAYA_COMMISSION_BPS: !Ref CommissionBps
        MAYA_POSTAL_ENTRY: !Ref PostalEntry
        MAYA_DRAND_URL: !Ref DrandUrl
        MAYA_DRAW_LEAD_SECS: !Ref DrawLeadSecs
        CORS_ALLOWED_ORIGINS: !Ref CorsAllowedOrigins

# These come first because the functions below use their anchors. SAM writes each alias out, since CloudFormation reads none.
Outputs:
  ApiUrl:
    Description: The base URL. The reference is at /docs.
    Value: !Sub https://${Api}.execute-api.${AWS::Region}.${AWS::URLSuffix}
  WalletUrl:
    Description: Where people sign in.
    Value: !Sub https://${Api}.execute-api.${AWS::Region}.${AWS::URLSuffix}/wallet
  PreflightFunction:
    Description: Invoke it to check the settings.
    Value: !Ref Preflight
  FounderFunction:
    Description: Invoke it to create the first super admin, or to let one in who is locked out.
    Value: !Ref Founder
  SchedulerFunction:
    Description: ./deploy invokes it to start a reconciliation.
    Value: !Ref Scheduler
  TableName:
    Value: !If [OwnsTable, !Ref Table, !Select [1, !Split [/, !Sub "${ExistingTableArn}/"]]]
  SigningKeyArn:
    Value: &SigningKey !If [OwnsSigningKey, !GetAtt SigningKey.Arn, !Ref ExistingSigningKeyArn]
  TableArn:
    Value: &Table !If [OwnsTable, !GetAtt Table.Arn, !Ref ExistingTableArn]
  DataKeyArn:
    Value: &DataKey !If [OwnsDataKey, !Ref DataKey, !Ref ExistingDataKeyArn]
  SessionSecretArn:
    Value: &SessionSecret !If [OwnsSessionSecret, !Ref SessionSecret, !Ref ExistingSessionSecretArn]
  BucketArn:
    Value: &Bucket !If [OwnsBucket, !GetAtt Bucket.Arn, !Ref ExistingBucketArn]
  AlarmTopicArn:
    Value: !Ref AlarmTopic

Resources:
  # What holds the money outlives the stack: the ledger, the key that owns every Safe, the secrets and
  # the bucket. Rotation rewrites the two secrets' values, so leave their properties as they are: an update
  # could generate a new value.

  Table:
    Type: AWS::DynamoDB::Table
    Condition: OwnsTable
    DeletionPolicy: Retain # deletion protection would make a rollback fail
    UpdateReplacePolicy: Retain
    Properties:
      BillingMode: PAY_PER_REQUEST
      DeletionProtectionEnabled: true
      AttributeDefinitions:
        - { AttributeName: pk, AttributeType: S }
        - { AttributeName: sk, AttributeType: S }
        - { AttributeName: duePk, AttributeType: S }
        - { AttributeName: dueAt, AttributeType: S }
      KeySchema:
        - { AttributeName: pk, KeyType: HASH }
        - { AttributeName: sk, KeyType: RANGE }
      GlobalSecondaryIndexes:
        - IndexName: due
          KeySchema:
            - { AttributeName: duePk, KeyType: HASH }
            - { AttributeName: dueAt, KeyType: RANGE }
          Projection: { ProjectionType: KEYS_ONLY }
      TimeToLiveSpecification: { AttributeName: _ttl, Enabled: true }
      PointInTimeRecoverySpecification: { PointInTimeRecoveryEnabled: true }

  SigningKey:
    Type: AWS::KMS::Key
    Condition: OwnsSigningKey
    DeletionPolicy: Retain # its policy denies deletion, which would make a rollback fail
    UpdateReplacePolicy: Retain
    Properties:
      Description: Owns every Maya Safe. Deleting it loses all users' USDC for good.
      KeySpec: ECC_SECG_P256K1
      KeyUsage: SIGN_VERIFY
      PendingWindowInDays: 30
      # The functions compare each key's policy with the one in key_policy.rs, so change both together.
      KeyPolicy:
        Version: "2012-10-17"
        Statement:
          - Sid: TheAccountAdministers # KMS refuses a policy that its author could not change again
            Effect: Allow
            Principal: { AWS: !Sub "arn:${AWS::Partition}:iam::${AWS::AccountId}:root" }
            Action: kms:*
            Resource: "*"
          - Sid: TheChainWorkerSigns # its role cannot name this key as well, or each would wait for the other
            Effect: Allow
            Principal: { AWS: !GetAtt ChainWorkerRole.Arn }
            Action: kms:Sign
            Resource: "*"
          - Sid: NobodyElseSigns # a denial also outweighs a grant that was made before it
            Effect: Deny
            Principal: { AWS: "*" }
            Action: kms:Sign
            Resource: "*"
            Condition: { ArnNotEquals: { "aws:PrincipalArn": !GetAtt ChainWorkerRole.Arn } }
          - Sid: NobodyDeletesOrSharesIt
            Effect: Deny
            Principal: { AWS: "*" }
            Action: [kms:CreateGrant, kms:DeleteImportedKeyMaterial, kms:ReplicateKey, kms:ScheduleKeyDeletion]
            Resource: "*"

  DataKey:
    Type: AWS::SecretsManager::Secret
    Condition: OwnsDataKey
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      Description: Encrypts TOTP secrets, claim tokens and queued mail in Maya's table. It must not change.
      GenerateSecretString: { PasswordLength: 64, ExcludePunctuation: true }

  SessionSecret:
    Type: AWS::SecretsManager::Secret
    Condition: OwnsSessionSecret
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      Description: Signs Maya's access and refresh tokens. Changing it signs everyone out.
      GenerateSecretString: { PasswordLength: 64, ExcludePunctuation: true }

  # Providers put their API keys in their URLs.

  RpcUrlSecret:
    Type: AWS::SecretsManager::Secret
    DeletionPolicy: Delete
    UpdateReplacePolicy: Delete
    Properties: { Description: Maya's RpcUrl parameter., SecretString: !Ref RpcUrl }

  BundlerUrlSecret:
    Type: AWS::SecretsManager::Secret
    DeletionPolicy: Delete
    UpdateReplacePolicy: Delete
    Properties: { Description: Maya's BundlerUrl parameter., SecretString: !Ref BundlerUrl }

  OtherRpcUrlsSecret:
    Type: AWS::SecretsManager::Secret
    Condition: HasOtherRpcUrls
    DeletionPolicy: Delete
    UpdateReplacePolicy: Delete
    Properties: { Description: Maya's OtherRpcUrls parameter., SecretString: !Ref OtherRpcUrls }

  CoinGeckoSecret:
    Type: AWS::SecretsManager::Secret
    Condition: HasCoinGeckoKey
    DeletionPolicy: Delete
    UpdateReplacePolicy: Delete
    Properties: { Description: Maya's CoinGeckoKey parameter., SecretString: !Ref CoinGeckoKey }

  StripeKeySecret:
    Type: AWS::SecretsManager::Secret
    Condition: HasStripe
    DeletionPolicy: Delete
    UpdateReplacePolicy: Delete
    Properties: { Description: Maya's StripeSecretKey parameter., SecretString: !Ref StripeSecretKey }

  StripeHookSecret:
    Type: AWS::SecretsManager::Secret
    Condition: HasStripe
    Metadata: # the rule StripeNeedsBothSecrets keeps it from being empty, which the linter cannot see
      cfn-lint: { config: { ignore_checks: [W1030] } }
    DeletionPolicy: Delete
    UpdateReplacePolicy: Delete
    Properties: { Description: Maya's StripeWebhookSecret parameter., SecretString: !Ref StripeWebhookSecret }

  Logs:
    Type: AWS::Logs::LogGroup
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      RetentionInDays: 90

  # A message only points to a job in the table, so a queue can be lost or purged. The visibility
  # timeout is six times the consumer's own.

  ChainQueue:
    Type: AWS::SQS::Queue
    Properties:
      FifoQueue: true
      DeduplicationScope: messageGroup
      FifoThroughputLimit: perMessageGroupId
      VisibilityTimeout: 180
      RedrivePolicy: { deadLetterTargetArn: !GetAtt ChainDeadLetters.Arn, maxReceiveCount: 10 }

  ChainDeadLetters:
    Type: AWS::SQS::Queue
    Properties:
      FifoQueue: true
      MessageRetentionPeriod: 1209600

  EmailQueue:
    Type: AWS::SQS::Queue
    Properties:
      VisibilityTimeout: 180
      RedrivePolicy: { deadLetterTargetArn: !GetAtt EmailDeadLetters.Arn, maxReceiveCount: 10 }

  EmailDeadLetters:
    Type: AWS::SQS::Queue
    Properties:
      MessageRetentionPeriod: 1209600

  BulkEmailQueue:
    Type: AWS::SQS::Queue
    Properties:
      VisibilityTimeout: 180
      RedrivePolicy: { deadLetterTargetArn: !GetAtt BulkEmailDeadLetters.Arn, maxReceiveCount: 10 }

  BulkEmailDeadLetters:
    Type: AWS::SQS::Queue
    Properties:
      MessageRetentionPeriod: 1209600

  EventsQueue:
    Type: AWS::SQS::Queue
    Properties:
      VisibilityTimeout: 180
      RedrivePolicy: { deadLetterTargetArn: !GetAtt EventsDeadLetters.Arn, maxReceiveCount: 10 }

  EventsDeadLetters:
    Type: AWS::SQS::Queue
    Properties:
      MessageRetentionPeriod: 1209600

  TasksQueue:
    Type: AWS::SQS::Queue
    Properties:
      VisibilityTimeout: 5400
      RedrivePolicy: { deadLetterTargetArn: !GetAtt TasksDeadLetters.Arn, maxReceiveCount: 10 }

  TasksDeadLetters:
    Type: AWS::SQS::Queue
    Properties:
      MessageRetentionPeriod: 1209600

  WebhooksQueue:
    Type: AWS::SQS::Queue
    Properties:
      VisibilityTimeout: 180
      RedrivePolicy: { deadLetterTargetArn: !GetAtt WebhooksDeadLetters.Arn, maxReceiveCount: 10 }

  WebhooksDeadLetters:
    Type: AWS::SQS::Queue
    Properties:
      MessageRetentionPeriod: 1209600

  Bucket:
    Type: AWS::S3::Bucket
    Condition: OwnsBucket
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      PublicAccessBlockConfiguration:
        BlockPublicAcls: true
        BlockPublicPolicy: true
        IgnorePublicAcls: true
        RestrictPublicBuckets: true
      LifecycleConfiguration:
        Rules:
          - { Prefix: exports/, ExpirationInDays: 7, Status: Enabled }
          - { Prefix: uploads/, ExpirationInDays: 1, Status: Enabled }
      CorsConfiguration: # a link's signature is what lets a browser in, and not its origin
        CorsRules: [{ AllowedMethods: [GET, PUT], AllowedOrigins: ["*"], AllowedHeaders: ["*"] }]

  MailConfiguration:
    Type: AWS::SES::ConfigurationSet
    Properties: # left to itself, SES would also hold back the codes of someone who has complained
      SuppressionOptions: { SuppressedReasons: [BOUNCE] }

  MailFeedbackTopic:
    Type: AWS::SNS::Topic

  MailFeedbackTopicPolicy:
    Type: AWS::SNS::TopicPolicy
    Properties:
      Topics: [!Ref MailFeedbackTopic]
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Principal: { Service: ses.amazonaws.com }
            Action: sns:Publish
            Resource: !Ref MailFeedbackTopic
            Condition:
              StringEquals: { "AWS:SourceAccount": !Ref AWS::AccountId }

  MailFeedbackDestination:
    Type: AWS::SES::ConfigurationSetEventDestination
    DependsOn: MailFeedbackTopicPolicy
    Properties:
      ConfigurationSetName: !Ref MailConfiguration
      EventDestination:
        Enabled: true
        MatchingEventTypes: [bounce, complaint]
        SnsDestination: { TopicARN: !Ref MailFeedbackTopic }

  # The stage is $default, because a named one would stay in the path. The functions answer CORS.

  Api:
    Type: AWS::Serverless::HttpApi
    Properties:
      DefaultRouteSettings: { ThrottlingRateLimit: !Ref RequestsPerSecond, ThrottlingBurstLimit: !Ref RequestBurst }

  # A function's Handler is its name in the table in its CodeUri's src/lib.rs.
  #
  # IAM has no action for a DynamoDB transaction: it needs PutItem, UpdateItem or DeleteItem for
  # each kind of write in it. Whichever function opens the first wallet reads the public key.

  WalletAuth:
    Type: AWS::Serverless::Function
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: wallet } }
    Properties:
      CodeUri: functions/wallet
      Handler: wallet-auth
      Environment: { Variables: { MAYA_SESSION_SECRET_ARN: *SessionSecret, MAYA_DATA_KEY_ARN: *DataKey } }
      Events:
        Routes: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/api/auth/{proxy+}" } }
      Policies:
        - Statement:
            - { Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: [*SessionSecret, *DataKey, !Ref RpcUrlSecret] }
            - { Effect: Allow, Action: [dynamodb:GetItem, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem], Resource: *Table }
            - { Effect: Allow, Action: sqs:SendMessage, Resource: [!GetAtt EmailQueue.Arn, !GetAtt EventsQueue.Arn] }
            - { Effect: Allow, Action: kms:GetPublicKey, Resource: *SigningKey }

  WalletUsers:
    Type: AWS::Serverless::Function
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: wallet } }
    Properties:
      CodeUri: functions/wallet
      Handler: wallet-users
      Environment: { Variables: { MAYA_SESSION_SECRET_ARN: *SessionSecret, MAYA_DATA_KEY_ARN: *DataKey } }
      Events:
        Routes: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/api/users/{proxy+}" } }
      Policies:
        - Statement:
            - { Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: [*SessionSecret, *DataKey, !Ref RpcUrlSecret] }
            - { Effect: Allow, Action: [dynamodb:GetItem, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem], Resource: *Table }
            - { Effect: Allow, Action: sqs:SendMessage, Resource: !GetAtt EventsQueue.Arn }
            - { Effect: Allow, Action: kms:GetPublicKey, Resource: *SigningKey }

  WalletWallets:
    Type: AWS::Serverless::Function
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: wallet } }
    Properties:
      CodeUri: functions/wallet
      Handler: wallet-wallets
      Environment: { Variables: { MAYA_SESSION_SECRET_ARN: *SessionSecret, MAYA_DATA_KEY_ARN: *DataKey } }
      Events:
        Routes: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/api/wallets/{proxy+}" } }
      Policies:
        - Statement:
            - { Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: [*SessionSecret, *DataKey, !Ref RpcUrlSecret] }
            - { Effect: Allow, Action: [dynamodb:GetItem, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:BatchGetItem, dynamodb:ConditionCheckItem], Resource: *Table }
            - { Effect: Allow, Action: sqs:SendMessage, Resource: [!GetAtt ChainQueue.Arn, !GetAtt EmailQueue.Arn, !GetAtt EventsQueue.Arn] }
            - { Effect: Allow, Action: kms:GetPublicKey, Resource: *SigningKey }
            - { Effect: Allow, Action: dynamodb:Query, Resource: *Table }

  WalletTransactions:
    Type: AWS::Serverless::Function
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: wallet } }
    Properties:
      CodeUri: functions/wallet
      Handler: wallet-transactions
      Environment: { Variables: { MAYA_SESSION_SECRET_ARN: *SessionSecret, MAYA_DATA_KEY_ARN: *DataKey } }
      Events:
        Routes: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/api/transactions/{proxy+}" } }
      Policies:
        - Statement:
            - Effect: Allow
              Action: secretsmanager:GetSecretValue
              Resource: [*SessionSecret, *DataKey, !Ref RpcUrlSecret, !Ref BundlerUrlSecret]
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:ConditionCheckItem]
              Resource: *Table
            - { Effect: Allow, Action: sqs:SendMessage, Resource: [!GetAtt ChainQueue.Arn, !GetAtt EmailQueue.Arn, !GetAtt EventsQueue.Arn] }
            - { Effect: Allow, Action: kms:GetPublicKey, Resource: *SigningKey }

  WalletPayments:
    Type: AWS::Serverless::Function
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: wallet } }
    Properties:
      CodeUri: functions/wallet
      Handler: wallet-payments
      Environment: { Variables: { MAYA_SESSION_SECRET_ARN: *SessionSecret, MAYA_DATA_KEY_ARN: *DataKey } }
      Events:
        Routes: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/api/payments/{proxy+}" } }
      Policies:
        - Statement:
            - { Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: [*SessionSecret, *DataKey, !Ref RpcUrlSecret] }
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem, dynamodb:ConditionCheckItem]
              Resource: *Table
            - Effect: Allow
              Action: sqs:SendMessage
              Resource: [!GetAtt BulkEmailQueue.Arn, !GetAtt ChainQueue.Arn, !GetAtt EmailQueue.Arn, !GetAtt EventsQueue.Arn]

  WalletPayouts:
    Type: AWS::Serverless::Function
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: wallet } }
    Properties:
      CodeUri: functions/wallet
      Handler: wallet-payouts
      Environment: { Variables: { MAYA_SESSION_SECRET_ARN: *SessionSecret, MAYA_DATA_KEY_ARN: *DataKey } }
      Events:
        Root: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/api/payouts" } }
        Routes: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/api/payouts/{proxy+}" } }
      Policies:
        - Statement:
            - Effect: Allow
              Action: secretsmanager:GetSecretValue
              Resource: [*SessionSecret, *DataKey, !Ref RpcUrlSecret, !Ref BundlerUrlSecret]
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:DeleteItem, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:ConditionCheckItem]
              Resource: *Table
            - Effect: Allow
              Action: sqs:SendMessage
              Resource: [!GetAtt ChainQueue.Arn, !GetAtt EmailQueue.Arn, !GetAtt BulkEmailQueue.Arn, !GetAtt EventsQueue.Arn, !GetAtt TasksQueue.Arn]
            - Effect: Allow
              Action: s3:GetObject
              Resource: !If [OwnsBucket, !Sub "${Bucket.Arn}/exports/*", !Sub "${ExistingBucketArn}/exports/*"]
            - { Effect: Allow, Action: kms:GetPublicKey, Resource: *SigningKey }

  WalletCompanies:
    Type: AWS::Serverless::Function
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: wallet } }
    Properties:
      CodeUri: functions/wallet
      Handler: wallet-companies
      Environment: { Variables: { MAYA_SESSION_SECRET_ARN: *SessionSecret, MAYA_DATA_KEY_ARN: *DataKey } }
      Events:
        Root: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/api/companies" } }
        Routes: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/api/companies/{proxy+}" } }
      Policies:
        - Statement:
            - { Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: [*SessionSecret, *DataKey] }
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem, dynamodb:ConditionCheckItem]
              Resource: *Table
            - { Effect: Allow, Action: sqs:SendMessage, Resource: !GetAtt EmailQueue.Arn }

  WalletKeys:
    Type: AWS::Serverless::Function
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: wallet } }
    Properties:
      CodeUri: functions/wallet
      Handler: wallet-keys
      Environment: { Variables: { MAYA_SESSION_SECRET_ARN: *SessionSecret, MAYA_DATA_KEY_ARN: *DataKey } }
      Events:
        Root: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/api/keys" } }
        Routes: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/api/keys/{proxy+}" } }
      Policies:
        - Statement:
            - { Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: [*SessionSecret, *DataKey] }
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:Query, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:ConditionCheckItem]
              Resource: *Table
            - { Effect: Allow, Action: sqs:SendMessage, Resource: [!GetAtt EmailQueue.Arn, !GetAtt TasksQueue.Arn] }

  WalletWebhooks:
    Type: AWS::Serverless::Function
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: wallet } }
    Properties:
      CodeUri: functions/wallet
      Handler: wallet-webhooks
      Environment: { Variables: { MAYA_SESSION_SECRET_ARN: *SessionSecret, MAYA_DATA_KEY_ARN: *DataKey } }
      Events:
        Root: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/api/webhooks" } }
        Routes: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/api/webhooks/{proxy+}" } }
      Policies:
        - Statement:
            - { Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: [*SessionSecret, *DataKey] }
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:ConditionCheckItem]
              Resource: *Table
            - { Effect: Allow, Action: sqs:SendMessage, Resource: !GetAtt WebhooksQueue.Arn }

  WalletAdmin:
    Type: AWS::Serverless::Function
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: wallet } }
    Properties:
      CodeUri: functions/wallet
      Handler: wallet-admin
      Environment:
        Variables:
          MAYA_SESSION_SECRET_ARN: *SessionSecret
          MAYA_OTHER_RPC_URLS_ARN: !If [HasOtherRpcUrls, !Ref OtherRpcUrlsSecret, ""]
          MAYA_DATA_KEY_ARN: *DataKey
      MemorySize: 1769 # one whole core, for Argon2
      Events:
        Routes: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/api/admin/{proxy+}" } }
      Policies:
        - Statement:
            - Effect: Allow
              Action: secretsmanager:GetSecretValue
              Resource: [*SessionSecret, *DataKey, !Ref RpcUrlSecret, !If [HasOtherRpcUrls, !Ref OtherRpcUrlsSecret, !Ref AWS::NoValue]]
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem, dynamodb:ConditionCheckItem]
              Resource: *Table
            - Effect: Allow
              Action: dynamodb:Query
              Resource: !If [OwnsTable, !Sub "${Table.Arn}/index/due", !Sub "${ExistingTableArn}/index/due"]
            - Effect: Allow
              Action: sqs:SendMessage
              Resource: [!GetAtt ChainQueue.Arn, !GetAtt EmailQueue.Arn, !GetAtt EventsQueue.Arn, !GetAtt TasksQueue.Arn, !GetAtt WebhooksQueue.Arn, !GetAtt BulkEmailQueue.Arn]
            - Effect: Allow
              Action: s3:GetObject
              Resource: !If [OwnsBucket, !Sub "${Bucket.Arn}/exports/*", !Sub "${ExistingBucketArn}/exports/*"]
            - Effect: Allow
              Action: sqs:GetQueueAttributes
              Resource: [!GetAtt ChainQueue.Arn, !GetAtt EmailQueue.Arn, !GetAtt BulkEmailQueue.Arn, !GetAtt EventsQueue.Arn, !GetAtt TasksQueue.Arn, !GetAtt WebhooksQueue.Arn]
            - Effect: Allow
              Action: [sqs:ReceiveMessage, sqs:ChangeMessageVisibility, sqs:DeleteMessage]
              Resource:
                - !GetAtt ChainDeadLetters.Arn
                - !GetAtt EmailDeadLetters.Arn
                - !GetAtt BulkEmailDeadLetters.Arn
                - !GetAtt EventsDeadLetters.Arn
                - !GetAtt TasksDeadLetters.Arn
                - !GetAtt WebhooksDeadLetters.Arn
            - { Effect: Allow, Action: ses:DeleteSuppressedDestination, Resource: "*" } # SES has no finer resource for it
            - Effect: Allow
              Action: kms:GetPublicKey
              Resource: [*SigningKey, !If [HasNextSigningKey, !Ref NextSigningKeyArn, !Ref AWS::NoValue]]
            - { Effect: Allow, Action: secretsmanager:PutSecretValue, Resource: [*SessionSecret, *DataKey] }

  AccountsAuth:
    Type: AWS::Serverless::Function
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: accounts } }
    Properties:
      CodeUri: functions/accounts
      Handler: accounts-auth
      Environment: { Variables: { MAYA_SESSION_SECRET_ARN: *SessionSecret, MAYA_DATA_KEY_ARN: *DataKey } }
      MemorySize: 1769 # one whole core, for Argon2
      Events:
        Routes: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/api/v1/auth/{proxy+}" } }
      Policies:
        - Statement:
            - { Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: [*SessionSecret, *DataKey] }
            - { Effect: Allow, Action: [dynamodb:GetItem, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem], Resource: *Table }
            - { Effect: Allow, Action: sqs:SendMessage, Resource: [!GetAtt EmailQueue.Arn, !GetAtt EventsQueue.Arn] }

  AccountsUsers:
    Type: AWS::Serverless::Function
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: accounts } }
    Properties:
      CodeUri: functions/accounts
      Handler: accounts-users
      Environment: { Variables: { MAYA_SESSION_SECRET_ARN: *SessionSecret, MAYA_DATA_KEY_ARN: *DataKey } }
      MemorySize: 1769 # one whole core, for Argon2
      Events:
        Routes: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/api/v1/users/{proxy+}" } }
      Policies:
        - Statement:
            - { Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: [*SessionSecret, *DataKey] }
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:Query, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem]
              Resource: *Table
            - { Effect: Allow, Action: sqs:SendMessage, Resource: [!GetAtt EmailQueue.Arn, !GetAtt EventsQueue.Arn] }

  AccountsAdmin:
    Type: AWS::Serverless::Function
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: accounts } }
    Properties:
      CodeUri: functions/accounts
      Handler: accounts-admin
      Environment: { Variables: { MAYA_SESSION_SECRET_ARN: *SessionSecret, MAYA_DATA_KEY_ARN: *DataKey } }
      Events:
        Routes: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/api/v1/admin/{proxy+}" } }
      Policies:
        - Statement:
            - { Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: [*SessionSecret, *DataKey, !Ref RpcUrlSecret] }
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem, dynamodb:ConditionCheckItem]
              Resource: *Table
            - { Effect: Allow, Action: sqs:SendMessage, Resource: [!GetAtt EmailQueue.Arn, !GetAtt EventsQueue.Arn, !GetAtt TasksQueue.Arn] }

  AccountsHealth:
    Type: AWS::Serverless::Function
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: accounts } }
    Properties:
      CodeUri: functions/accounts
      Handler: accounts-health
      Events:
        Routes: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/api/v1/{proxy+}" } }
      Policies:
        - Statement:
            - { Effect: Allow, Action: [dynamodb:GetItem, dynamodb:UpdateItem], Resource: *Table }

  VaultAuth:
    Type: AWS::Serverless::Function
    Condition: HasVault
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: vault } }
    Properties:
      CodeUri: functions/vault
      Handler: vault-auth
      Environment: { Variables: { MAYA_SESSION_SECRET_ARN: *SessionSecret, MAYA_DATA_KEY_ARN: *DataKey } }
      MemorySize: 1769 # one whole core, for Argon2
      Events:
        Routes: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/vault/api/auth/{proxy+}" } }
      Policies:
        - Statement:
            - { Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: [*SessionSecret, *DataKey] }
            - { Effect: Allow, Action: [dynamodb:GetItem, dynamodb:PutItem, dynamodb:UpdateItem], Resource: *Table }
            - { Effect: Allow, Action: sqs:SendMessage, Resource: [!GetAtt EmailQueue.Arn, !GetAtt EventsQueue.Arn] }

  VaultUsers:
    Type: AWS::Serverless::Function
    Condition: HasVault
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: vault } }
    Properties:
      CodeUri: functions/vault
      Handler: vault-users
      Environment: { Variables: { MAYA_SESSION_SECRET_ARN: *SessionSecret, MAYA_DATA_KEY_ARN: *DataKey } }
      Events:
        Routes: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/vault/api/users/{proxy+}" } }
      Policies:
        - Statement:
            - { Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: [*SessionSecret, *DataKey] }
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:ConditionCheckItem]
              Resource: *Table
            - { Effect: Allow, Action: sqs:SendMessage, Resource: !GetAtt EventsQueue.Arn }

  VaultCash:
    Type: AWS::Serverless::Function
    Condition: HasVault
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: vault } }
    Properties:
      CodeUri: functions/vault
      Handler: vault-cash
      Environment: { Variables: { MAYA_SESSION_SECRET_ARN: *SessionSecret, MAYA_DATA_KEY_ARN: *DataKey } }
      Events:
        Routes: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/vault/api/cash/{proxy+}" } }
      Policies:
        - Statement:
            - Effect: Allow
              Action: secretsmanager:GetSecretValue
              Resource: [*SessionSecret, *DataKey, !If [HasStripe, !Ref StripeKeySecret, !Ref AWS::NoValue]]
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem, dynamodb:ConditionCheckItem]
              Resource: *Table
            - { Effect: Allow, Action: sqs:SendMessage, Resource: [!GetAtt EmailQueue.Arn, !GetAtt EventsQueue.Arn] }

  VaultAdmin:
    Type: AWS::Serverless::Function
    Condition: HasVault
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: vault } }
    Properties:
      CodeUri: functions/vault
      Handler: vault-admin
      Environment: { Variables: { MAYA_SESSION_SECRET_ARN: *SessionSecret, MAYA_DATA_KEY_ARN: *DataKey } }
      MemorySize: 1769 # one whole core, for Argon2
      Events:
        Routes: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/vault/api/admin/{proxy+}" } }
      Policies:
        - Statement:
            - Effect: Allow
              Action: secretsmanager:GetSecretValue
              Resource: [*SessionSecret, *DataKey, !Ref RpcUrlSecret, !If [HasStripe, !Ref StripeKeySecret, !Ref AWS::NoValue]]
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem, dynamodb:ConditionCheckItem]
              Resource: *Table
            - { Effect: Allow, Action: sqs:SendMessage, Resource: [!GetAtt EmailQueue.Arn, !GetAtt EventsQueue.Arn, !GetAtt TasksQueue.Arn] }

  VaultReports:
    Type: AWS::Serverless::Function
    Condition: HasVault
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: vault } }
    Properties:
      CodeUri: functions/vault
      Handler: vault-reports
      Environment: { Variables: { MAYA_SESSION_SECRET_ARN: *SessionSecret } }
      MemorySize: 1769 # one whole core, for drawing pages
      Events:
        Routes: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/vault/api/reports/{proxy+}" } }
      Policies:
        - Statement:
            - { Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: *SessionSecret }
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem, dynamodb:UpdateItem]
              Resource: *Table
            - { Effect: Allow, Action: sqs:SendMessage, Resource: [!GetAtt TasksQueue.Arn, !GetAtt EventsQueue.Arn] }
            - Effect: Allow
              Action: s3:GetObject
              Resource: !If [OwnsBucket, !Sub "${Bucket.Arn}/exports/*", !Sub "${ExistingBucketArn}/exports/*"]

  StripeHook:
    Type: AWS::Serverless::Function
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: vault } }
    Properties:
      CodeUri: functions/vault
      Handler: stripe-hook
      Environment: { Variables: { MAYA_DATA_KEY_ARN: *DataKey } }
      Events:
        Routes: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/hooks/{proxy+}" } }
      Policies:
        - Statement:
            - Effect: Allow
              Action: secretsmanager:GetSecretValue
              Resource: [*DataKey, !If [HasStripe, !Ref StripeKeySecret, !Ref AWS::NoValue], !If [HasStripe, !Ref StripeHookSecret, !Ref AWS::NoValue]]
            - { Effect: Allow, Action: [dynamodb:GetItem, dynamodb:PutItem, dynamodb:UpdateItem], Resource: *Table }
            - { Effect: Allow, Action: sqs:SendMessage, Resource: [!GetAtt EmailQueue.Arn, !GetAtt EventsQueue.Arn] }

  UpiAuth:
    Type: AWS::Serverless::Function
    Condition: HasUpi
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: upi } }
    Properties:
      CodeUri: functions/upi
      Handler: upi-auth
      Environment: { Variables: { MAYA_SESSION_SECRET_ARN: *SessionSecret, MAYA_DATA_KEY_ARN: *DataKey } }
      MemorySize: 1769 # one whole core, for Argon2
      Events:
        Routes: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/upi/api/auth/{proxy+}" } }
      Policies:
        - Statement:
            - { Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: [*SessionSecret, *DataKey] }
            - { Effect: Allow, Action: [dynamodb:GetItem, dynamodb:PutItem, dynamodb:UpdateItem], Resource: *Table }
            - { Effect: Allow, Action: sqs:SendMessage, Resource: !GetAtt EventsQueue.Arn }

  UpiUsers:
    Type: AWS::Serverless::Function
    Condition: HasUpi
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: upi } }
    Properties:
      CodeUri: functions/upi
      Handler: upi-users
      Environment: { Variables: { MAYA_SESSION_SECRET_ARN: *SessionSecret, MAYA_DATA_KEY_ARN: *DataKey } }
      MemorySize: 1769 # one whole core, for Argon2
      Events:
        Root: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/upi/api/users" } }
        Routes: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/upi/api/users/{proxy+}" } }
      Policies:
        - Statement:
            - { Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: [*SessionSecret, *DataKey] }
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem]
              Resource: *Table
            - { Effect: Allow, Action: sqs:SendMessage, Resource: !GetAtt EventsQueue.Arn }

  UpiOrders:
    Type: AWS::Serverless::Function
    Condition: HasUpi
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: upi } }
    Properties:
      CodeUri: functions/upi
      Handler: upi-orders
      Environment: { Variables: { MAYA_SESSION_SECRET_ARN: *SessionSecret, MAYA_DATA_KEY_ARN: *DataKey } }
      Events:
        Root: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/upi/api/orders" } }
        Routes: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/upi/api/orders/{proxy+}" } }
      Policies:
        - Statement:
            - { Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: [*SessionSecret, *DataKey] }
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem]
              Resource: *Table
            - { Effect: Allow, Action: sqs:SendMessage, Resource: !GetAtt EventsQueue.Arn }
            - Effect: Allow
              Action: dynamodb:Query
              Resource: !If [OwnsTable, !Sub "${Table.Arn}/index/due", !Sub "${ExistingTableArn}/index/due"]

  UpiDashboard:
    Type: AWS::Serverless::Function
    Condition: HasUpi
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: upi } }
    Properties:
      CodeUri: functions/upi
      Handler: upi-dashboard
      Environment: { Variables: { MAYA_SESSION_SECRET_ARN: *SessionSecret, MAYA_DATA_KEY_ARN: *DataKey } }
      Events:
        Routes: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/upi/api/dashboard/{proxy+}" } }
        Debug: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/upi/api/debug/{proxy+}" } }
      Policies:
        - Statement:
            - { Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: [*SessionSecret, *DataKey] }
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem]
              Resource: *Table
            - { Effect: Allow, Action: sqs:SendMessage, Resource: !GetAtt EventsQueue.Arn }
            - Effect: Allow
              Action: dynamodb:Query
              Resource: !If [OwnsTable, !Sub "${Table.Arn}/index/due", !Sub "${ExistingTableArn}/index/due"]

  UpiWebhooks:
    Type: AWS::Serverless::Function
    Condition: HasUpi
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: upi } }
    Properties:
      CodeUri: functions/upi
      Handler: upi-webhooks
      Environment: { Variables: { MAYA_SESSION_SECRET_ARN: *SessionSecret, MAYA_DATA_KEY_ARN: *DataKey } }
      Events:
        Root: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/upi/api/webhooks" } }
        Routes: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/upi/api/webhooks/{proxy+}" } }
      Policies:
        - Statement:
            - { Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: [*SessionSecret, *DataKey] }
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem, dynamodb:UpdateItem]
              Resource: *Table
            - { Effect: Allow, Action: sqs:SendMessage, Resource: [!GetAtt WebhooksQueue.Arn, !GetAtt EventsQueue.Arn] }

  PrizesUsers:
    Type: AWS::Serverless::Function
    Condition: HasPrizes
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: prizes } }
    Properties:
      CodeUri: functions/prizes
      Handler: prizes-users
      Environment: { Variables: { MAYA_SESSION_SECRET_ARN: *SessionSecret, MAYA_DATA_KEY_ARN: *DataKey } }
      Events:
        Users: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/prizes/api/users" } }
        UsersRoutes: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/prizes/api/users/{proxy+}" } }
      Policies:
        - Statement:
            - { Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: [*SessionSecret, *DataKey, !Ref RpcUrlSecret] }
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem, dynamodb:ConditionCheckItem]
              Resource: *Table
            - { Effect: Allow, Action: sqs:SendMessage, Resource: [!GetAtt EmailQueue.Arn, !GetAtt EventsQueue.Arn, !GetAtt TasksQueue.Arn] }

  PrizesAdmin:
    Type: AWS::Serverless::Function
    Condition: HasPrizes
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: prizes } }
    Properties:
      CodeUri: functions/prizes
      Handler: prizes-admin
      Environment: { Variables: { MAYA_SESSION_SECRET_ARN: *SessionSecret, MAYA_DATA_KEY_ARN: *DataKey } }
      Events:
        Routes: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/prizes/api/{proxy+}" } }
      Policies:
        - Statement:
            - { Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: [*SessionSecret, *DataKey] }
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem]
              Resource: *Table
            - { Effect: Allow, Action: sqs:SendMessage, Resource: [!GetAtt EmailQueue.Arn, !GetAtt EventsQueue.Arn] }
            - Effect: Allow
              Action: s3:GetObject
              Resource: !If [OwnsBucket, !Sub "${Bucket.Arn}/exports/*", !Sub "${ExistingBucketArn}/exports/*"]

  PrizesKyc:
    Type: AWS::Serverless::Function
    Condition: HasPrizes
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: prizes } }
    Properties:
      CodeUri: functions/prizes
      Handler: prizes-kyc
      Environment: { Variables: { MAYA_SESSION_SECRET_ARN: *SessionSecret, MAYA_DATA_KEY_ARN: *DataKey } }
      Events:
        Kyc: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/prizes/api/kyc" } }
        KycRoutes: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/prizes/api/kyc/{proxy+}" } }
        Verifications: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/prizes/api/verifications" } }
        VerificationsRoutes: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/prizes/api/verifications/{proxy+}" } }
        ExportRoutes: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/prizes/api/export/{proxy+}" } }
      Policies:
        - Statement:
            - { Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: [*SessionSecret, *DataKey] }
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem]
              Resource: *Table
            - { Effect: Allow, Action: sqs:SendMessage, Resource: [!GetAtt EmailQueue.Arn, !GetAtt EventsQueue.Arn, !GetAtt TasksQueue.Arn] }
            - Effect: Allow
              Action: [s3:PutObject, s3:GetObject]
              Resource: !If [OwnsBucket, !Sub "${Bucket.Arn}/uploads/*", !Sub "${ExistingBucketArn}/uploads/*"]
            - Effect: Allow
              Action: [s3:PutObject, s3:GetObject, s3:DeleteObject]
              Resource: !If [OwnsBucket, !Sub "${Bucket.Arn}/kyc/*", !Sub "${ExistingBucketArn}/kyc/*"]
            - { Effect: Allow, Action: s3:ListBucket, Resource: *Bucket } # without it, a missing upload is a 403

  PrizesWallet:
    Type: AWS::Serverless::Function
    Condition: HasPrizes
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: prizes } }
    Properties:
      CodeUri: functions/prizes
      Handler: prizes-wallet
      Environment: { Variables: { MAYA_SESSION_SECRET_ARN: *SessionSecret, MAYA_DATA_KEY_ARN: *DataKey } }
      Events:
        Wallet: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/prizes/api/wallet" } }
        WalletRoutes: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/prizes/api/wallet/{proxy+}" } }
        Subscription: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/prizes/api/subscription" } }
        Withdrawals: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/prizes/api/withdrawals" } }
        WithdrawalsRoutes: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/prizes/api/withdrawals/{proxy+}" } }
      Policies:
        - Statement:
            - Effect: Allow
              Action: secretsmanager:GetSecretValue
              Resource: [*SessionSecret, *DataKey, !If [HasStripe, !Ref StripeKeySecret, !Ref AWS::NoValue]]
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem, dynamodb:ConditionCheckItem]
              Resource: *Table
            - { Effect: Allow, Action: sqs:SendMessage, Resource: [!GetAtt EmailQueue.Arn, !GetAtt EventsQueue.Arn, !GetAtt TasksQueue.Arn] }

  PrizesVouchers:
    Type: AWS::Serverless::Function
    Condition: HasPrizes
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: prizes } }
    Properties:
      CodeUri: functions/prizes
      Handler: prizes-vouchers
      Environment: { Variables: { MAYA_SESSION_SECRET_ARN: *SessionSecret, MAYA_DATA_KEY_ARN: *DataKey } }
      Events:
        VouchersRoutes: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/prizes/api/vouchers/{proxy+}" } }
      Policies:
        - Statement:
            - { Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: [*SessionSecret, *DataKey] }
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem, dynamodb:ConditionCheckItem]
              Resource: *Table
            - { Effect: Allow, Action: sqs:SendMessage, Resource: [!GetAtt EventsQueue.Arn, !GetAtt TasksQueue.Arn] }

  PrizesCompetitions:
    Type: AWS::Serverless::Function
    Condition: HasPrizes
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: prizes } }
    Properties:
      CodeUri: functions/prizes
      Handler: prizes-competitions
      Environment: { Variables: { MAYA_SESSION_SECRET_ARN: *SessionSecret, MAYA_DATA_KEY_ARN: *DataKey } }
      Events:
        Competitions: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/prizes/api/competitions" } }
        CompetitionsRoutes: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/prizes/api/competitions/{proxy+}" } }
        MeRoutes: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/prizes/api/me/{proxy+}" } }
      Policies:
        - Statement:
            - { Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: [*SessionSecret, *DataKey] }
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem, dynamodb:ConditionCheckItem]
              Resource: *Table
            - { Effect: Allow, Action: sqs:SendMessage, Resource: [!GetAtt EmailQueue.Arn, !GetAtt EventsQueue.Arn, !GetAtt TasksQueue.Arn] }
            - Effect: Allow
              Action: [s3:PutObject, s3:GetObject]
              Resource: !If [OwnsBucket, !Sub "${Bucket.Arn}/uploads/*", !Sub "${ExistingBucketArn}/uploads/*"]
            - Effect: Allow
              Action: [s3:PutObject, s3:GetObject, s3:DeleteObject]
              Resource: !If [OwnsBucket, !Sub "${Bucket.Arn}/media/*", !Sub "${ExistingBucketArn}/media/*"]
            - { Effect: Allow, Action: s3:ListBucket, Resource: *Bucket } # without it, a missing upload is a 403

  DrawPage:
    Type: AWS::Serverless::Function
    Condition: HasPrizes
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: pages } }
    Properties:
      CodeUri: functions/pages
      Handler: draw-page
      Environment: { Variables: { MAYA_DATA_KEY_ARN: *DataKey } }
      Events:
        Routes: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/prizes/draws/{proxy+}" } }
      Policies:
        - Statement:
            - { Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: *DataKey }
            - { Effect: Allow, Action: [dynamodb:GetItem, dynamodb:UpdateItem], Resource: *Table }

  Console:
    Type: AWS::Serverless::Function
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: pages } }
    Properties:
      CodeUri: functions/pages
      Handler: console
      Environment:
        Variables:
          MAYA_SESSION_SECRET_ARN: *SessionSecret
          MAYA_OTHER_RPC_URLS_ARN: !If [HasOtherRpcUrls, !Ref OtherRpcUrlsSecret, ""]
          MAYA_DATA_KEY_ARN: *DataKey
      MemorySize: 1769 # one whole core, for Argon2
      Events:
        Root: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/console" } }
        Routes: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/console/{proxy+}" } }
      Policies:
        - Statement:
            - Effect: Allow
              Action: secretsmanager:GetSecretValue
              Resource: [*SessionSecret, *DataKey, !Ref RpcUrlSecret, !If [HasStripe, !Ref StripeKeySecret, !Ref AWS::NoValue], !If [HasOtherRpcUrls, !Ref OtherRpcUrlsSecret, !Ref AWS::NoValue]]
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem, dynamodb:ConditionCheckItem]
              Resource: *Table
            - Effect: Allow
              Action: dynamodb:Query
              Resource: !If [OwnsTable, !Sub "${Table.Arn}/index/due", !Sub "${ExistingTableArn}/index/due"]
            - Effect: Allow
              Action: sqs:SendMessage
              Resource: [!GetAtt ChainQueue.Arn, !GetAtt EmailQueue.Arn, !GetAtt EventsQueue.Arn, !GetAtt TasksQueue.Arn, !GetAtt WebhooksQueue.Arn, !GetAtt BulkEmailQueue.Arn]
            - Effect: Allow
              Action: s3:GetObject
              Resource:
                - !If [OwnsBucket, !Sub "${Bucket.Arn}/exports/*", !Sub "${ExistingBucketArn}/exports/*"]
                - !If [OwnsBucket, !Sub "${Bucket.Arn}/kyc/*", !Sub "${ExistingBucketArn}/kyc/*"]
            - Effect: Allow
              Action: sqs:GetQueueAttributes
              Resource: [!GetAtt ChainQueue.Arn, !GetAtt EmailQueue.Arn, !GetAtt BulkEmailQueue.Arn, !GetAtt EventsQueue.Arn, !GetAtt TasksQueue.Arn, !GetAtt WebhooksQueue.Arn]
            - Effect: Allow
              Action: [sqs:ReceiveMessage, sqs:ChangeMessageVisibility, sqs:DeleteMessage, sqs:GetQueueAttributes]
              Resource:
                - !GetAtt ChainDeadLetters.Arn
                - !GetAtt EmailDeadLetters.Arn
                - !GetAtt BulkEmailDeadLetters.Arn
                - !GetAtt EventsDeadLetters.Arn
                - !GetAtt TasksDeadLetters.Arn
                - !GetAtt WebhooksDeadLetters.Arn
            - { Effect: Allow, Action: ses:DeleteSuppressedDestination, Resource: "*" } # SES has no finer resource for it
            - Effect: Allow
              Action: kms:GetPublicKey
              Resource: [*SigningKey, !If [HasNextSigningKey, !Ref NextSigningKeyArn, !Ref AWS::NoValue]]
            - { Effect: Allow, Action: secretsmanager:PutSecretValue, Resource: [*SessionSecret, *DataKey] }

  CheckoutPage:
    Type: AWS::Serverless::Function
    Condition: HasUpi
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: pages } }
    Properties:
      CodeUri: functions/pages
      Handler: checkout-page
      Environment: { Variables: { MAYA_DATA_KEY_ARN: *DataKey } }
      Events:
        Routes: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/upi/checkout/{proxy+}" } }
      Policies:
        - Statement:
            - { Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: *DataKey }
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem]
              Resource: *Table
            - { Effect: Allow, Action: sqs:SendMessage, Resource: !GetAtt EventsQueue.Arn }

  WalletPages:
    Type: AWS::Serverless::Function
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: pages } }
    Properties:
      CodeUri: functions/pages
      Handler: wallet-pages
      Environment: { Variables: { MAYA_SESSION_SECRET_ARN: *SessionSecret, MAYA_DATA_KEY_ARN: *DataKey } }
      Events:
        Root: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/wallet" } }
        Routes: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/wallet/{proxy+}" } }
      Policies:
        - Statement:
            - Effect: Allow
              Action: secretsmanager:GetSecretValue
              Resource: [*SessionSecret, *DataKey, !Ref RpcUrlSecret, !Ref BundlerUrlSecret]
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem, dynamodb:ConditionCheckItem]
              Resource: *Table
            - Effect: Allow
              Action: sqs:SendMessage
              Resource: [!GetAtt BulkEmailQueue.Arn, !GetAtt ChainQueue.Arn, !GetAtt EmailQueue.Arn, !GetAtt EventsQueue.Arn, !GetAtt TasksQueue.Arn]
            - Effect: Allow
              Action: s3:GetObject
              Resource: !If [OwnsBucket, !Sub "${Bucket.Arn}/exports/*", !Sub "${ExistingBucketArn}/exports/*"]
            - Effect: Allow
              Action: s3:PutObject
              Resource: !If [OwnsBucket, !Sub "${Bucket.Arn}/kyc/*", !Sub "${ExistingBucketArn}/kyc/*"]
            - { Effect: Allow, Action: kms:GetPublicKey, Resource: *SigningKey }

  AccountPages:
    Type: AWS::Serverless::Function
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: pages } }
    Properties:
      CodeUri: functions/pages
      Handler: account-pages
      Environment: { Variables: { MAYA_DATA_KEY_ARN: *DataKey } }
      MemorySize: 1769 # one whole core, for Argon2
      Events:
        Routes: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/account/{proxy+}" } }
      Policies:
        - Statement:
            - { Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: *DataKey }
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem]
              Resource: *Table
            - { Effect: Allow, Action: sqs:SendMessage, Resource: [!GetAtt EmailQueue.Arn, !GetAtt EventsQueue.Arn] }

  ClaimPage:
    Type: AWS::Serverless::Function
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: pages } }
    Properties:
      CodeUri: functions/pages
      Handler: claim-page
      Environment: { Variables: { MAYA_DATA_KEY_ARN: *DataKey } }
      Events:
        Routes: { Type: HttpApi, Properties: { ApiId: !Ref Api, Method: ANY, Path: "/claim/{proxy+}" } }
      Policies:
        - Statement:
            - { Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: [*DataKey, !Ref RpcUrlSecret] }
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem]
              Resource: *Table
            - { Effect: Allow, Action: sqs:SendMessage, Resource: [!GetAtt ChainQueue.Arn, !GetAtt EmailQueue.Arn, !GetAtt EventsQueue.Arn] }

  Reference:
    Type: AWS::Serverless::Function
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: pages } }
    Properties:
      CodeUri: functions/pages
      Handler: reference
      Events:
        EveryOtherPath: { Type: HttpApi, Properties: { ApiId: !Ref Api } }
      Policies:
        - Statement:
            - Effect: Allow
              Action: dynamodb:UpdateItem
              Resource: *Table
              Condition:
                ForAllValues:StringLike: { "dynamodb:LeadingKeys": ["RATE#reference#*"] }

  ChainWorker:
    Type: AWS::Serverless::Function
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: workers } }
    Properties:
      CodeUri: functions/workers
      Handler: chain-worker
      Environment: { Variables: { MAYA_OTHER_RPC_URLS_ARN: !If [HasOtherRpcUrls, !Ref OtherRpcUrlsSecret, ""], MAYA_DATA_KEY_ARN: *DataKey } }
      RecursiveLoop: Allow # a large payout queues its own next turn, many times over
      Timeout: 30
      Events:
        Jobs:
          Type: SQS
          Properties:
            Queue: !GetAtt ChainQueue.Arn
            BatchSize: 1 # one transfer can take a whole invocation
            FunctionResponseTypes: [ReportBatchItemFailures]
      Policies:
        - Statement:
            - Effect: Allow
              Action: secretsmanager:GetSecretValue
              Resource: [*DataKey, !Ref RpcUrlSecret, !If [HasOtherRpcUrls, !Ref OtherRpcUrlsSecret, !Ref AWS::NoValue], !Ref BundlerUrlSecret]
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:BatchWriteItem]
              Resource: *Table
            - Effect: Allow
              Action: sqs:SendMessage
              Resource: [!GetAtt ChainQueue.Arn, !GetAtt BulkEmailQueue.Arn, !GetAtt EmailQueue.Arn, !GetAtt EventsQueue.Arn]
            - { Effect: Allow, Action: sqs:ChangeMessageVisibility, Resource: !GetAtt ChainQueue.Arn }
            # A key's own policy lets it sign. One that was brought needs these until it has that policy.
            - !If [OwnsSigningKey, !Ref AWS::NoValue, { Effect: Allow, Action: kms:Sign, Resource: !Ref ExistingSigningKeyArn }]
            - !If [HasNextSigningKey, { Effect: Allow, Action: kms:Sign, Resource: !Ref NextSigningKeyArn }, !Ref AWS::NoValue]

  EmailWorker:
    Type: AWS::Serverless::Function
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: workers } }
    Properties:
      CodeUri: functions/workers
      Handler: email-worker
      Environment:
        Variables:
          MAYA_DATA_KEY_ARN: *DataKey
          # It has no request to take the start of its links from.
          MAYA_PUBLIC_URL: !If [HasPublicUrl, !Ref PublicUrl, !Sub "https://${Api}.execute-api.${AWS::Region}.${AWS::URLSuffix}"]
      Timeout: 30
      Events:
        Jobs:
          Type: SQS
          Properties:
            Queue: !GetAtt EmailQueue.Arn
            BatchSize: 10
            ScalingConfig: { MaximumConcurrency: !Ref EmailConcurrency }
            FunctionResponseTypes: [ReportBatchItemFailures]
      Policies:
        - Statement:
            - { Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: *DataKey }
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:DeleteItem, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:BatchGetItem, dynamodb:BatchWriteItem]
              Resource: *Table
            - { Effect: Allow, Action: sqs:SendMessage, Resource: [!GetAtt EmailQueue.Arn, !GetAtt EventsQueue.Arn] }
            - { Effect: Allow, Action: sqs:ChangeMessageVisibility, Resource: !GetAtt EmailQueue.Arn }
            - Effect: Allow
              Action: ses:SendRawEmail
              Resource:
                - !Sub "arn:${AWS::Partition}:ses:${AWS::Region}:${AWS::AccountId}:identity/*"
                - !Sub "arn:${AWS::Partition}:ses:${AWS::Region}:${AWS::AccountId}:configuration-set/${MailConfiguration}"
              Condition:
                StringEqualsIgnoreCase: { "ses:FromAddress": !Ref MailFrom }

  BulkEmailWorker:
    Type: AWS::Serverless::Function
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: workers } }
    Properties:
      CodeUri: functions/workers
      Handler: bulk-email-worker
      Environment:
        Variables:
          MAYA_DATA_KEY_ARN: *DataKey
          # It has no request to take the start of its links from.
          MAYA_PUBLIC_URL: !If [HasPublicUrl, !Ref PublicUrl, !Sub "https://${Api}.execute-api.${AWS::Region}.${AWS::URLSuffix}"]
      Timeout: 30
      Events:
        Jobs:
          Type: SQS
          Properties:
            Queue: !GetAtt BulkEmailQueue.Arn
            BatchSize: 10
            ScalingConfig: { MaximumConcurrency: 2 } # the rate limit `bulk-mail` sets the pace
            FunctionResponseTypes: [ReportBatchItemFailures]
      Policies:
        - Statement:
            - { Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: *DataKey }
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:DeleteItem, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:BatchGetItem, dynamodb:BatchWriteItem]
              Resource: *Table
            - { Effect: Allow, Action: sqs:SendMessage, Resource: [!GetAtt EmailQueue.Arn, !GetAtt EventsQueue.Arn] }
            - { Effect: Allow, Action: sqs:ChangeMessageVisibility, Resource: !GetAtt BulkEmailQueue.Arn }
            - Effect: Allow
              Action: ses:SendRawEmail
              Resource:
                - !Sub "arn:${AWS::Partition}:ses:${AWS::Region}:${AWS::AccountId}:identity/*"
                - !Sub "arn:${AWS::Partition}:ses:${AWS::Region}:${AWS::AccountId}:configuration-set/${MailConfiguration}"
              Condition:
                StringEqualsIgnoreCase: { "ses:FromAddress": !Ref MailFrom }

  Scheduler:
    Type: AWS::Serverless::Function
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: workers } }
    Properties:
      CodeUri: functions/workers
      Handler: scheduler
      Environment: { Variables: { MAYA_DATA_KEY_ARN: *DataKey, MAYA_SIGNER_ROLE: !GetAtt ChainWorkerRole.Arn } }
      Timeout: 120
      # The next minute is the retry. Left to itself, Lambda keeps a throttled event for six hours.
      EventInvokeConfig: { MaximumRetryAttempts: 0, MaximumEventAgeInSeconds: 120 }
      Events:
        ConfirmTransfers: { Type: Schedule, Properties: { Schedule: rate(1 minute), Input: '{"job": "confirm-transfers"}' } }
        IndexDeposits: { Type: Schedule, Properties: { Schedule: rate(1 minute), Input: '{"job": "index-deposits"}' } }
        MeetPaymentDeadlines: { Type: Schedule, Properties: { Schedule: rate(1 minute), Input: '{"job": "meet-payment-deadlines"}' } }
        LapsePayouts: { Type: Schedule, Properties: { Schedule: rate(5 minutes), Input: '{"job": "lapse-payouts"}' } }
        WatchBalances: { Type: Schedule, Properties: { Schedule: rate(5 minutes), Input: '{"job": "watch-balances"}' } }
        # At most 8,928 calls a month, of the 10,000 that are free.
        RefreshRates: { Type: Schedule, Properties: { Schedule: rate(5 minutes), Input: '{"job": "refresh-rates"}' } }
        EndSuspensions: { Type: Schedule, Properties: { Schedule: rate(1 minute), Input: '{"job": "end-suspensions"}' } }
        RetryWebhooks: { Type: Schedule, Properties: { Schedule: rate(1 minute), Input: '{"job": "retry-webhooks"}' } }
        AbandonCharges: { Type: Schedule, Properties: { Schedule: rate(1 minute), Input: '{"job": "abandon-charges"}' } }
        ExpireOrders: { Type: Schedule, Properties: { Schedule: rate(1 minute), Input: '{"job": "expire-orders"}' } }
        RenewSubscriptions: { Type: Schedule, Properties: { Schedule: rate(1 minute), Input: '{"job": "renew-subscriptions"}' } }
        RunCompetitions: { Type: Schedule, Properties: { Schedule: rate(1 minute), Input: '{"job": "run-competitions"}' } }
        # It downloads once a day, and a new stack's first list comes with the first run.
        FollowOfac: { Type: Schedule, Properties: { Schedule: rate(5 minutes), Input: '{"job": "follow-ofac"}' } }
        RaiseAlerts: { Type: Schedule, Properties: { Schedule: rate(5 minutes), Input: '{"job": "raise-alerts"}' } }
        ResumeTasks: { Type: Schedule, Properties: { Schedule: rate(1 minute), Input: '{"job": "resume-tasks"}' } }
        SweepOutbox: { Type: Schedule, Properties: { Schedule: rate(1 minute), Input: '{"job": "sweep-outbox"}' } }
        RollUpFigures: { Type: Schedule, Properties: { Schedule: rate(1440 minutes), Input: '{"job": "roll-up-figures"}' } }
        Reconcile: { Type: Schedule, Properties: { Schedule: rate(1440 minutes), Input: '{"job": "reconcile"}' } }
      Policies:
        - Statement:
            - Effect: Allow
              Action: secretsmanager:GetSecretValue
              Resource: [*DataKey, !Ref RpcUrlSecret, !If [HasStripe, !Ref StripeKeySecret, !Ref AWS::NoValue], !If [HasCoinGeckoKey, !Ref CoinGeckoSecret, !Ref AWS::NoValue]]
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem, dynamodb:ConditionCheckItem, dynamodb:Query]
              Resource: *Table
            - Effect: Allow
              Action: sqs:SendMessage
              Resource: [!GetAtt ChainQueue.Arn, !GetAtt EmailQueue.Arn, !GetAtt EventsQueue.Arn, !GetAtt TasksQueue.Arn, !GetAtt WebhooksQueue.Arn, !GetAtt BulkEmailQueue.Arn]
            - Effect: Allow
              Action: dynamodb:Query
              Resource: [*Table, !If [OwnsTable, !Sub "${Table.Arn}/index/due", !Sub "${ExistingTableArn}/index/due"]]
            - Effect: Allow
              Action: sqs:GetQueueAttributes
              Resource:
                - !GetAtt ChainQueue.Arn
                - !GetAtt ChainDeadLetters.Arn
                - !GetAtt EmailQueue.Arn
                - !GetAtt BulkEmailQueue.Arn
                - !GetAtt EmailDeadLetters.Arn
                - !GetAtt BulkEmailDeadLetters.Arn
                - !GetAtt EventsQueue.Arn
                - !GetAtt EventsDeadLetters.Arn
                - !GetAtt TasksQueue.Arn
                - !GetAtt TasksDeadLetters.Arn
                - !GetAtt WebhooksQueue.Arn
                - !GetAtt WebhooksDeadLetters.Arn
            - Effect: Allow
              Action: [kms:DescribeKey, kms:GetKeyPolicy]
              Resource: [*SigningKey, !If [HasNextSigningKey, !Ref NextSigningKeyArn, !Ref AWS::NoValue]]
            - { Effect: Allow, Action: cloudtrail:LookupEvents, Resource: "*" } # it has no finer resource

  EventsWorker:
    Type: AWS::Serverless::Function
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: workers } }
    Properties:
      CodeUri: functions/workers
      Handler: events-worker
      Environment: { Variables: { MAYA_DATA_KEY_ARN: *DataKey } }
      Timeout: 30
      Events:
        Jobs:
          Type: SQS
          Properties:
            Queue: !GetAtt EventsQueue.Arn
            BatchSize: 10
            ScalingConfig: { MaximumConcurrency: !Ref EventsConcurrency }
            FunctionResponseTypes: [ReportBatchItemFailures]
      Policies:
        - Statement:
            - { Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: *DataKey }
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem, dynamodb:BatchGetItem, dynamodb:BatchWriteItem, dynamodb:Query]
              Resource: *Table
            - { Effect: Allow, Action: sqs:SendMessage, Resource: [!GetAtt WebhooksQueue.Arn, !GetAtt EmailQueue.Arn] }
            - { Effect: Allow, Action: sqs:ChangeMessageVisibility, Resource: !GetAtt EventsQueue.Arn }

  TasksWorker:
    Type: AWS::Serverless::Function
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: workers } }
    Properties:
      CodeUri: functions/workers
      Handler: tasks-worker
      Environment: { Variables: { MAYA_DATA_KEY_ARN: *DataKey } }
      RecursiveLoop: Allow # a long task queues its own next slice
      MemorySize: 1769 # one whole core, for long statements
      Timeout: 900
      Events:
        Jobs:
          Type: SQS
          Properties:
            Queue: !GetAtt TasksQueue.Arn
            BatchSize: 1
            ScalingConfig: { MaximumConcurrency: !Ref TasksConcurrency }
            FunctionResponseTypes: [ReportBatchItemFailures]
      Policies:
        - Statement:
            - { Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: [*DataKey, !Ref RpcUrlSecret] }
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:Scan, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem, dynamodb:BatchWriteItem]
              Resource: *Table
            - Effect: Allow
              Action: sqs:SendMessage
              Resource: [!GetAtt BulkEmailQueue.Arn, !GetAtt TasksQueue.Arn, !GetAtt EventsQueue.Arn, !GetAtt EmailQueue.Arn, !GetAtt ChainQueue.Arn, !GetAtt WebhooksQueue.Arn]
            - { Effect: Allow, Action: sqs:ChangeMessageVisibility, Resource: !GetAtt TasksQueue.Arn }
            - Effect: Allow
              Action: s3:PutObject
              Resource: !If [OwnsBucket, !Sub "${Bucket.Arn}/exports/*", !Sub "${ExistingBucketArn}/exports/*"]
            - { Effect: Allow, Action: s3:DeleteObject, Resource: !If [OwnsBucket, !Sub "${Bucket.Arn}/kyc/*", !Sub "${ExistingBucketArn}/kyc/*"] }
            - { Effect: Allow, Action: s3:ListBucket, Resource: *Bucket }
            - Effect: Allow
              Action: dynamodb:Query
              Resource: !If [OwnsTable, !Sub "${Table.Arn}/index/due", !Sub "${ExistingTableArn}/index/due"]
            - Effect: Allow
              Action: kms:GetPublicKey
              Resource: [*SigningKey, !If [HasNextSigningKey, !Ref NextSigningKeyArn, !Ref AWS::NoValue]]

  WebhookWorker:
    Type: AWS::Serverless::Function
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: workers } }
    Properties:
      CodeUri: functions/workers
      Handler: webhook-worker
      Environment: { Variables: { MAYA_DATA_KEY_ARN: *DataKey } }
      Timeout: 30
      Events:
        Jobs:
          Type: SQS
          Properties:
            Queue: !GetAtt WebhooksQueue.Arn
            BatchSize: 1 # a receiver may take half an invocation
            ScalingConfig: { MaximumConcurrency: 50 }
            FunctionResponseTypes: [ReportBatchItemFailures]
      Policies:
        - Statement:
            - { Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: *DataKey }
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem, dynamodb:BatchGetItem, dynamodb:BatchWriteItem]
              Resource: *Table
            - { Effect: Allow, Action: sqs:ChangeMessageVisibility, Resource: !GetAtt WebhooksQueue.Arn }
            - { Effect: Allow, Action: sqs:SendMessage, Resource: !GetAtt EmailQueue.Arn }

  MailFeedback:
    Type: AWS::Serverless::Function
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: workers } }
    Properties:
      CodeUri: functions/workers
      Handler: mail-feedback
      Environment: { Variables: { MAYA_DATA_KEY_ARN: *DataKey } }
      Events:
        Feedback: { Type: SNS, Properties: { Topic: !Ref MailFeedbackTopic } }
      Policies:
        - Statement:
            - { Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: *DataKey }
            - { Effect: Allow, Action: [dynamodb:GetItem, dynamodb:PutItem], Resource: *Table }
            - { Effect: Allow, Action: sqs:SendMessage, Resource: [!GetAtt EmailQueue.Arn, !GetAtt EventsQueue.Arn] }

  # Nothing triggers this one. An operator invokes it once, with their own AWS credentials.
  Preflight:
    Type: AWS::Serverless::Function
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: workers } }
    Properties:
      CodeUri: functions/workers
      Handler: preflight
      Environment: { Variables: { MAYA_SIGNER_ROLE: !GetAtt ChainWorkerRole.Arn } }
      Policies:
        - Statement:
            - Effect: Allow
              Action: secretsmanager:GetSecretValue
              Resource: [!Ref RpcUrlSecret, !Ref BundlerUrlSecret, !If [HasStripe, !Ref StripeKeySecret, !Ref AWS::NoValue]]
            - { Effect: Allow, Action: dynamodb:GetItem, Resource: *Table }
            - Effect: Allow
              Action: [kms:GetPublicKey, kms:DescribeKey, kms:GetKeyPolicy]
              Resource: [*SigningKey, !If [HasNextSigningKey, !Ref NextSigningKeyArn, !Ref AWS::NoValue]]
            - Effect: Allow
              Action: [ses:GetIdentityVerificationAttributes, ses:GetAccount, lambda:GetAccountSettings, cloudtrail:LookupEvents]
              Resource: "*" # these have no finer resource
            - Effect: Allow
              Action: ses:GetEmailIdentity
              Resource: !Sub arn:${AWS::Partition}:ses:${AWS::Region}:${AWS::AccountId}:identity/*

  Founder:
    Type: AWS::Serverless::Function
    Metadata: { BuildMethod: rust-cargolambda, BuildProperties: { Binary: workers } }
    Properties:
      CodeUri: functions/workers
      Handler: first-admin
      Environment: { Variables: { MAYA_DATA_KEY_ARN: *DataKey } }
      Policies:
        - Statement:
            - { Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: *DataKey }
            - { Effect: Allow, Action: [dynamodb:GetItem, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem], Resource: *Table }
            - { Effect: Allow, Action: sqs:SendMessage, Resource: [!GetAtt EmailQueue.Arn, !GetAtt EventsQueue.Arn] }

  AlarmTopic:
    Type: AWS::SNS::Topic

  AlarmSubscription:
    Type: AWS::SNS::Subscription
    Properties:
      TopicArn: !Ref AlarmTopic
      Protocol: email
      Endpoint: !If [HasAlarmEmail, !Ref AlarmEmail, !If [HasAdminEmail, !Ref AdminEmail, !Ref MailFrom]]

  ChainDeadLettersAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: A transfer keeps failing. Its funds stay held, and it is still being retried.
      Namespace: AWS/SQS
      MetricName: ApproximateNumberOfMessagesVisible
      Dimensions: [{ Name: QueueName, Value: !GetAtt ChainDeadLetters.QueueName }]
      Statistic: Maximum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  EmailDeadLettersAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: A mail keeps failing. It is still being retried.
      Namespace: AWS/SQS
      MetricName: ApproximateNumberOfMessagesVisible
      Dimensions: [{ Name: QueueName, Value: !GetAtt EmailDeadLetters.QueueName }]
      Statistic: Maximum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  BulkEmailDeadLettersAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: A payout's mail keeps failing. It is still being retried.
      Namespace: AWS/SQS
      MetricName: ApproximateNumberOfMessagesVisible
      Dimensions: [{ Name: QueueName, Value: !GetAtt BulkEmailDeadLetters.QueueName }]
      Statistic: Maximum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  EventsDeadLettersAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: A change keeps failing to reach the dashboards and staff lists.
      Namespace: AWS/SQS
      MetricName: ApproximateNumberOfMessagesVisible
      Dimensions: [{ Name: QueueName, Value: !GetAtt EventsDeadLetters.QueueName }]
      Statistic: Maximum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  TasksDeadLettersAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: An export, a rebuild or an erasure keeps failing. It is still being retried.
      Namespace: AWS/SQS
      MetricName: ApproximateNumberOfMessagesVisible
      Dimensions: [{ Name: QueueName, Value: !GetAtt TasksDeadLetters.QueueName }]
      Statistic: Maximum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  WebhooksDeadLettersAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The webhook worker keeps failing. A receiver's own failures do not raise this.
      Namespace: AWS/SQS
      MetricName: ApproximateNumberOfMessagesVisible
      Dimensions: [{ Name: QueueName, Value: !GetAtt WebhooksDeadLetters.QueueName }]
      Statistic: Maximum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  ChainBacklogAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: A transfer has waited for ten minutes.
      Namespace: AWS/SQS
      MetricName: ApproximateAgeOfOldestMessage
      Dimensions: [{ Name: QueueName, Value: !GetAtt ChainQueue.QueueName }]
      Statistic: Maximum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 600
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  SchedulerAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Scheduled jobs are failing, so deposits, expiries or retries are late.
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{ Name: FunctionName, Value: !Ref Scheduler }]
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 3
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  ApiAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The API is answering with server errors.
      Namespace: AWS/ApiGateway
      MetricName: 5xx
      Dimensions: [{ Name: ApiId, Value: !Ref Api }]
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 5
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  LambdaThrottleAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Lambda is throttling functions in this account and region. Ask for more concurrency.
      Namespace: AWS/Lambda
      MetricName: Throttles
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  WriteThrottleAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: DynamoDB is throttling writes to the table.
      Namespace: AWS/DynamoDB
      MetricName: WriteThrottleEvents
      Dimensions: [{ Name: TableName, Value: !If [OwnsTable, !Ref Table, !Select [1, !Split [/, !Sub "${ExistingTableArn}/"]]] }]
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 10
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  ReadThrottleAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: DynamoDB is throttling reads of the table.
      Namespace: AWS/DynamoDB
      MetricName: ReadThrottleEvents
      Dimensions: [{ Name: TableName, Value: !If [OwnsTable, !Ref Table, !Select [1, !Split [/, !Sub "${ExistingTableArn}/"]]] }]
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 10
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  BounceRateAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: 4% of mail bounces. SES reviews the account at 5%.
      Namespace: AWS/SES
      MetricName: Reputation.BounceRate
      Statistic: Maximum
      Period: 3600
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 0.04
      TreatMissingData: ignore
      AlarmActions: [!Ref AlarmTopic]

  ComplaintRateAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: 0.08% of mail is reported as spam. SES reviews the account at 0.1%.
      Namespace: AWS/SES
      MetricName: Reputation.ComplaintRate
      Statistic: Maximum
      Period: 3600
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 0.0008
      TreatMissingData: ignore
      AlarmActions: [!Ref AlarmTopic]

  Budget:
    Type: AWS::Budgets::Budget
    Condition: HasBudget
    Properties:
      Budget:
        BudgetType: COST
        TimeUnit: MONTHLY
        BudgetLimit: { Amount: !Ref MonthlyBudget, Unit: USD }
      NotificationsWithSubscribers:
        - Notification: { NotificationType: ACTUAL, ComparisonOperator: GREATER_THAN, Threshold: 80 }
          Subscribers:
            - SubscriptionType: EMAIL
              Address: !If [HasAlarmEmail, !Ref AlarmEmail, !If [HasAdminEmail, !Ref AdminEmail, !Ref MailFrom]]
        - Notification: { NotificationType: FORECASTED, ComparisonOperator: GREATER_THAN, Threshold: 100 }
          Subscribers:
            - SubscriptionType: EMAIL
              Address: !If [HasAlarmEmail, !Ref AlarmEmail, !If [HasAdminEmail, !Ref AdminEmail, !Ref MailFrom]]

  LoggedErrors:
    Type: AWS::Logs::MetricFilter
    Properties:
      LogGroupName: !Ref Logs
      FilterPattern: '{ $.level = "ERROR" }'
      MetricTransformations: [{ MetricNamespace: !Ref AWS::StackName, MetricName: Errors, MetricValue: "1" }]

  LoggedErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: A function logged an error, such as a mail that SES rejected.
      Namespace: !Ref AWS::StackName
      MetricName: Errors
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  IntegrityProblems:
    Type: AWS::Logs::MetricFilter
    Properties:
      LogGroupName: !Ref Logs
      FilterPattern: "{ $.integrity_problems >= 0 }"
      MetricTransformations:
        - { MetricNamespace: !Ref AWS::StackName, MetricName: IntegrityProblems, MetricValue: $.integrity_problems }

  IntegrityAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The last reconciliation found a problem. See GET /api/admin/ledger/integrity.
      Namespace: !Ref AWS::StackName
      MetricName: IntegrityProblems
      Statistic: Maximum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      TreatMissingData: ignore # it stands until a pass finds none
      AlarmActions: [!Ref AlarmTopic]

  SigningKeyProblems:
    Type: AWS::Logs::MetricFilter
    Properties:
      LogGroupName: !Ref Logs
      FilterPattern: "{ $.signing_key_problems >= 0 }"
      MetricTransformations:
        - { MetricNamespace: !Ref AWS::StackName, MetricName: SigningKeyProblems, MetricValue: $.signing_key_problems }

  SigningKeyAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The signing key's policy was changed, or the key is disabled. Unless you did that, all funds are at risk.
      Namespace: !Ref AWS::StackName
      MetricName: SigningKeyProblems
      Statistic: Maximum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      TreatMissingData: ignore # it stands until a check finds none
      AlarmActions: [!Ref AlarmTopic]
